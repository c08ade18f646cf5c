import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { CONTROL, installCommand, jsonLines } from './fixtures/project.js';

const project = await installCommand();
const script = (body) => `
  import { always, map, named, pipe } from 'ducted';
  import { etl, filter, readCsv, writeJsonl } from 'ducted/etl';
  import { every, listen } from 'ducted/triggers';
  ${body}`;
const echo = script('export default pipe();');

t.test("a pipe's final data is the output, and progress goes to standard error", async (t) => {
  const { ducted, json } = project({
    'lib/odd.js': script(`
      export default pipe(named('fill', async ({ data, warn }) => {
        warn('careful\\x1b[2J');
        const shared = [1];
        Object.assign(data, { text: 'a\\x1b\\x9b\\u202e', big: 2n ** 64n, map: new Map([[1, data]]), a: shared, b: shared });
        setInterval(() => {}, 1000);
      }));`),
  });
  const { code, stdout, stderr } = await ducted('run lib/odd.js');
  t.equal(code, 0, 'a timer that is left does not keep it up');
  t.match(stdout, /big: 18446744073709551616n/);
  t.match(stderr, /done +.*fill/);
  t.notMatch(stdout + stderr + (await ducted('run lib/odd --json')).stdout, CONTROL);
  t.strictSame(await json('run lib/odd'), {
    text: 'a\x1b\x9b\u202e',
    big: '18446744073709551616',
    map: [[1, '[Circular]']],
    a: [1],
    b: [1],
  });
  t.hasStrict(await ducted('run lib/odd --log-level warn'), { stderr: 'warning: careful\\u001b[2J\n' });
  t.hasStrict(await ducted('run lib/odd --log-level silent'), { stderr: '' });
});

t.test('a config in TypeScript is loaded or refused, and one that is not used is named', async (t) => {
  const { ducted, write } = project({
    'ducted.config.ts': 'export default { port: 1 as number };',
    'scripts/made.js': script('export default (config) => pipe(map(() => config));'),
  });
  const expected = process.features.typescript
    ? { code: 0, stdout: /port: 1/ }
    : { code: 1, stderr: /ducted\.config\.ts cannot be loaded: .*TypeScript needs Node/ };
  t.match(await ducted('run made'), expected);
  write('ducted.config.js', 'export default { port: 2 };');
  t.match(await ducted('run made'), { code: 0, stdout: /port: 2/, stderr: /and not ducted\.config\.ts/ });
});

t.test('the config is the file, then --set', async (t) => {
  const { ducted, json } = project({
    'ducted.config.js': "export default { port: 1, pin: '0', dry: true, db: { host: 'a', user: 'u' } };",
    'scripts/made.js': script('export default async (config) => pipe(map(() => config));'),
    'scripts/job.js': script(
      "export default etl('j', { port: 0, own: 2 }).use((_, { config }) => console.log(config.port, config.own));",
    ),
  });
  const sets = [
    'port=8e3',
    'pin=1234',
    'dry=false',
    'db.host=b=c',
    'zip=007',
    'n=5',
    'id=123456789012345678',
    '__proto__.x=1',
  ];
  t.strictSame(await json(['run', 'made', ...sets.flatMap((set) => ['--set', set])]), {
    port: 8000,
    pin: '1234',
    dry: false,
    db: { host: 'b=c', user: 'u' },
    zip: '007',
    n: 5,
    id: '123456789012345678',
    ['__proto__']: { x: 1 },
  });
  t.hasStrict(await ducted('run job'), { code: 0, stdout: '1 2\n' });
  t.match(await ducted('run made --set dry=no'), { code: 2, stderr: /must be true or false/ });
  t.match(await ducted('run made --set port='), { code: 2, stderr: /must be a number/ });
  t.match(await ducted('run made --set port.x=1'), { code: 2, stderr: /plain object/ });
});

t.test('--input reads the same records from any format, named or piped', async (t) => {
  const records = [
    { id: '007', name: 'Zoë' },
    { id: '2', name: 'Al' },
  ];
  const files = {
    'a.CSV': 'id,name\n007,Zoë\n2,Al\n',
    'unicode.txt': Buffer.from('\ufeffid\tname\r\n007\tZoë\r\n2\tAl\r\n', 'utf16le'),
    'a.json': `\ufeff\n${JSON.stringify(records, null, 2)}`,
    'lines.json': Buffer.from(
      `\ufeff${records.map((record) => JSON.stringify(record)).join('\r\n')}`,
      'utf16le',
    ),
  };
  const { ducted, json, start } = project({ ...files, 'scripts/echo.js': echo });
  for (const [name, content] of Object.entries(files)) {
    t.strictSame(jsonLines((await ducted(`run echo --json --input ${name}`)).stdout), records, name);
    t.strictSame(
      jsonLines((await ducted('run echo --json --input -', content)).stdout),
      records,
      `${name}, piped`,
    );
  }
  t.strictSame(
    await json('run echo --input -', JSON.stringify(records[0], null, 2)),
    records[0],
    'one indented object',
  );
  t.hasStrict(await ducted('run echo --json --input - --format jsonl', '[1]\n[2]\n'), {
    stdout: '[1]\n[2]\n',
  });
  t.hasStrict(await ducted('run echo --input -', ''), { code: 0, stdout: '' });

  const cyrillic = Buffer.from([0x61, 0x0a, 0xc4, 0xe0, 0x0a]);
  t.match(await ducted('run echo --input -', cyrillic), { stderr: /read as Windows-1252/ });
  t.strictSame(await json('run echo --input - --encoding windows-1251', cyrillic), { a: 'Да' });

  const slow = start('run echo --json --input -');
  slow.stdin.write('{"n":1}\n');
  await slow.printed(/"n":1/);
  slow.kill('SIGINT');
  t.match(
    await slow.ended,
    { code: 1, stderr: /Stopped by SIGINT/ },
    'a record goes on before the input ends',
  );
});

t.test('--input gives a job its records, and --test runs it in test mode', async (t) => {
  const { ducted, json, cwd } = project({
    'in.csv': 'a,b\n1,2\n3\n5,6\n',
    'own.csv': 'a\nown\n',
    'scripts/keep.js':
      script(`export default etl().use(filter(Boolean)).use(filter(Boolean)).use(writeJsonl('out.jsonl'), 'sink')
      .onReject(writeJsonl('rejects.jsonl')).whenTest((job) => job.remove('sink'));`),
    'scripts/source.js': script(
      "export default etl().use(readCsv('own.csv'), 'source').use(writeJsonl(process.stdout));",
    ),
    'scripts/fixture.js': script(
      "export default etl().use([1], 'source').whenTest((job) => job.replace('source', [2, 3]));",
    ),
    'scripts/unnamed.js': script("export default etl().use(readCsv('own.csv'));"),
  });
  const read = (name) => jsonLines(readFileSync(join(cwd, name), 'utf8'));
  t.match(await json('run fixture --input own.csv --test'), { stages: exactly({ out: 1 }) });
  await json('run keep --input in.csv --test');
  t.notOk(existsSync(join(cwd, 'out.jsonl')));
  t.match(await json('run keep --input in.csv'), {
    rejected: 1,
    stages: exactly({ name: 'input', out: 2 }, { out: 2 }, { out: 2 }, { name: 'sink', in: 2 }),
  });
  t.strictSame(read('out.jsonl'), [
    { a: '1', b: '2' },
    { a: '5', b: '6' },
  ]);
  t.match(read('rejects.jsonl'), exactly({ record: '3', file: 'in.csv', line: 3 }));

  t.hasStrict(await ducted('run source --input -', '{"a":1}'), { code: 0, stdout: '{"a":1}\n' });
  t.match(await ducted('run source --input in.csv'), { code: 1, stderr: /ducted: in.csv, line 3/ });
  t.match(await ducted('run unnamed --input own.csv'), { stderr: /readCsv runs once for each record/ });
});

t.test('a job of an earlier version runs, but --input and triggers are refused with the fix', async (t) => {
  const old = script(`
    const job = etl('old').use([1], 'source');
    export default new Proxy(job, {
      has: (_, key) => key !== Symbol.for('ducted.prependStage') && key in job,
      get: (_, key) => (typeof job[key] === 'function' ? job[key].bind(job) : job[key]),
    });`);
  const { ducted } = project({
    'old.js': old,
    'timed.js': `${old} export const triggers = (job) => every(10, job);`,
    'in.csv': 'a\n1\n',
  });
  t.equal((await ducted('run old.js')).code, 0);
  for (const command of ['run old.js --input in.csv', 'run timed.js']) {
    const { code, stderr } = await ducted(command);
    t.equal(code, 2, command);
    t.match(stderr, /uses an earlier version of ducted than this command\. Run its own: npx ducted run/);
  }
});

t.test('with no script, all run in order, up to the first failure', async (t) => {
  const say = (word) => script(`export default etl().use(() => console.log('${word}'));`);
  const { ducted, write } = project({
    'scripts/10-last.js': say('ten'),
    'scripts/2-first.js': say('two'),
    'scripts/3.cjs': "module.exports = require('ducted/etl').etl().use(() => console.log('three'));",
    'scripts/_shared.js': 'throw new Error("not a script");',
    'scripts/flow.js':
      "import { workflow } from 'ducted/workflow'; export default workflow('w').on('initial', async () => {});",
  });
  t.match(await ducted('run'), {
    code: 0,
    stdout: /^two\nthree\nten\n$/,
    stderr: /Skipped: scripts\/flow.js/,
  });
  write('scripts/4.js', script("export default etl().use(() => { throw new Error('no'); });"));
  t.hasStrict(await ducted('run'), { code: 1, stdout: 'two\nthree\n' });
  write('scripts/z.js', 'export default\n\n(;');
  t.match(await ducted('run'), {
    code: 1,
    stdout: /^$/,
    stderr: /scripts\/z.js:3 cannot be loaded: Unexpected/,
  });
});

t.test('a failure gives the exit code 1 and its place', async (t) => {
  const { ducted } = project({
    'scripts/bad.js': script(
      "export default pipe(() => { throw Object.assign(new Error('no\\x1b[2J', { cause: new Error('deep') }), { code: 'MINE' }); });",
    ),
    'scripts/forgot.js': script(
      "export default pipe(always(named('lazy', () => {}), async () => console.log('cleaned')));",
    ),
    'scripts/hang.js': 'await new Promise(() => {});',
  });
  const { code, stdout, stderr } = await ducted('run bad --json');
  t.equal(code, 1);
  t.strictSame(JSON.parse(stdout), { error: { name: 'Error', code: 'MINE', message: 'no\x1b[2J' } });
  t.match(stderr, /ducted: no\\u001b\[2J\n {2}caused by: deep\n {2}at .*bad.js:5:\d+\n$/);
  t.match(await ducted('run forgot'), { code: 1, stdout: 'cleaned', stderr: /lazy will never end/ });
  t.match(await ducted('run hang'), { code: 1, stderr: /will never happen/ });
});

t.test('the first Ctrl-C lets clean-up run, and a later one does not wait', async (t) => {
  const { start } = project({
    'scripts/slow.js': script(`export default pipe(always(
      () => { setInterval(() => {}, 1000); console.log('begun'); },
      (ctx) => { console.log('cleaning'); process.stdin.once('data', () => { console.log('cleaned'); ctx.done(); }); },
    ));`),
  });
  const interrupted = async () => {
    const child = start('run slow');
    await child.printed(/begun/);
    child.kill('SIGINT');
    await child.printed(/cleaning/);
    return child;
  };
  const patient = await interrupted();
  patient.stdin.write('go');
  t.match(await patient.ended, { code: 1, stdout: /cleaned/, stderr: /Stopped by SIGINT/ });

  const hasty = await interrupted();
  const pressing = setInterval(() => hasty.kill('SIGINT'), 100);
  t.hasStrict(await hasty.ended.finally(() => clearInterval(pressing)), {
    signal: 'SIGINT',
    stdout: 'begun\ncleaning\n',
  });
});

t.test('a reader that leaves stops the run, with no crash', async (t) => {
  const rows = Array.from({ length: 200_000 }, (_, n) => n).join('\n');
  const child = project({ 'scripts/echo.js': echo, 'in.csv': `n\n${rows}` }).start('run echo --input in.csv');
  await child.printed(/n: '1'/);
  child.stdout.destroy();
  t.match(await child.ended, { code: 1, stderr: /standard output was closed[^\n]*\n$/ });
});

t.test('with triggers it stays up, and a stop waits for the run under way', async (t) => {
  const { ducted, start } = project({
    'scripts/api.js': script(`
      export default etl('api').use(async ({ wait }, { config }) => {
        console.log('got', config.word);
        if (wait) await new Promise((resolve) => process.stdin.once('data', resolve));
      });
      export const triggers = (job, { port }) => [every(3_600_000, job), listen({ port, routes: { 'GET /': job } })];`),
    'scripts/wrong.js': script('export default pipe(); export const triggers = () => {};'),
  });
  const child = start('run api --set port=0 --set word=hello');
  const [, url] = await child.printed(/listening on (\S+)\n/);
  const reply = fetch(`${url}?wait=1`);
  await child.printed(/got hello/);
  child.kill('SIGTERM');
  await child.printed(/Stopping/);
  child.stdin.write('go');
  t.equal((await reply).status, 200);
  t.hasStrict(await child.ended, { code: 0 });

  t.hasStrict(await ducted('run api --test --set word=once'), { code: 0, stdout: 'got once\n' });
  t.match(await ducted('run wrong'), { code: 2, stderr: /returns what it starts.*returns undefined/ });
});
