import { gzipSync } from 'node:zlib';
import t from 'tap';
import { installCommand, jsonLines } from './fixtures/project.js';

const project = await installCommand();
const echo = { 'scripts/echo.js': "import { pipe } from 'ducted'; export default pipe();" };
const records = [{ id: '1', name: 'tea' }];

t.test('--input unpacks gzip, from a file of any name or from a pipe', async (t) => {
  const packed = gzipSync(JSON.stringify(records));
  const { ducted } = project({ ...echo, 'a.csv.gz': gzipSync('id,name\n1,tea\n'), 'b.gz': packed });
  for (const input of ['a.csv.gz', 'b.gz', '-']) {
    const { stdout } = await ducted(`run echo --json --input ${input}`, input === '-' ? packed : undefined);
    t.strictSame(jsonLines(stdout), records, input);
  }
});

t.test('a message about --input names a flag of the command, and that flag settles it', async (t) => {
  const cases = [
    ['Stock\n\nid,name\n1,tea\n', '--skip-lines 2', records],
    ['id,name\n1,tea\n\nDownloaded on 3 March\n', '--skip-footer 1', records],
    ['id,name\n1\n', '--ragged', [{ id: '1', name: '' }]],
    ['id\tname\n1\t"tea\n', '--quote false', [{ id: '1', name: '"tea' }]],
    ['1.5,tea\n', '--header false', [{ column1: '1.5', column2: 'tea' }]],
    [`${JSON.stringify({ items: records })}\n`, '--key items', records],
  ] as const;
  const { ducted } = project(echo);
  for (const [content, flag, expected] of cases) {
    t.match((await ducted('run echo --json --input -', content)).stderr, flag);
    const { stdout, stderr } = await ducted(`run echo --json --input - ${flag}`, content);
    t.strictSame(jsonLines(stdout), expected, flag);
    t.notMatch(stderr, flag);
  }
});

t.test('flags type the columns of --input', async (t) => {
  const flags =
    '--delimiter tab --header sum,day --columns sum:number,day:date --decimal , --date-order dmy --null-values NA';
  const { stdout } = await project(echo).ducted(
    `run echo --json --input - ${flags}`,
    '1.500\t04/03/24\nNA\tNA\n',
  );
  t.strictSame(jsonLines(stdout), [
    { sum: 1500, day: '2024-03-04T00:00:00.000Z' },
    { sum: null, day: null },
  ]);
});

t.test('a flag of --input with a wrong value, or for another format, is wrong use', async (t) => {
  const { ducted } = project({ ...echo, 'a.csv': 'a\n1\n', 'a.jsonl': '1\n' });
  const cases = {
    'a.csv --skip-lines two': /--skip-lines must be a whole number/,
    'a.csv --columns a:int': /NAME:number/,
    'a.jsonl --ragged': /--ragged needs --format csv/,
  };
  for (const [words, stderr] of Object.entries(cases))
    t.match(await ducted(`run echo --input ${words}`), { code: 2, stderr }, words);
});
