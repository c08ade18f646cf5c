import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { etl, query, readCsv } from 'ducted/etl';
import t from 'tap';
import { cleanContact } from '../../docs/examples/contacts/clean.js';
import { exactly } from '../support/patterns.js';
import { runNode, spawnNode } from '../support/process.js';

const main = new URL('../../docs/examples/contacts/main.js', import.meta.url);
const select = (out, sql) =>
  etl()
    .use(query(`sqlite:${join(out, 'contacts.db')}`, sql))
    .collect();
const PEOPLE = [
  { email: 'ann@example.com', name: 'Ann Example-Sample', city: 'Bergen', company: 'Example Works' },
  { email: 'bo@example.com', name: 'Bo Sample', city: 'Oslo', company: 'Example Works' },
  { email: 'chloe@example.com', name: 'Chloé Témoin', city: 'Orléans', company: 'Sample; Sons & Co' },
  { email: 'eli@example.com', name: 'Eli Mock', city: 'Leeds', company: null },
  { email: 'gus@example.com', name: "Gus O'Test", city: null, company: 'Example Works' },
];

t.test('the sample becomes people, companies, rejects and a summary, also a second time', async (t) => {
  const out = t.testdir();
  for (const run of [1, 2]) {
    const { code, stdout } = await runNode([main, '--out', out]);
    t.equal(code, 0, `run ${run}`);
    t.match(stdout, /'Example Works' +│ 3 [^]*null +│ 1 [^]*'Sample; Sons & Co' +│ 1 [^]*Rejected: 2\./);
    t.strictSame(await select(out, 'SELECT * FROM people ORDER BY email'), PEOPLE);
    t.strictSame(await select(out, 'SELECT name FROM companies ORDER BY name'), [
      { name: 'Example Works' },
      { name: 'Sample; Sons & Co' },
    ]);
    const rejects = await etl()
      .use(readCsv(join(out, 'rejects.csv')))
      .collect();
    t.equal(rejects.length, 2);
    t.match(
      rejects,
      exactly(
        { problem: '"dee at example.com" is not an email address.', record: '"First name":"Dee"' },
        { problem: 'line 10: the row has 6 cells', record: 'Fay;Filler;fay@example.com' },
      ),
    );
  }
});

t.test('the same job answers a POST', async (t) => {
  const out = t.testdir();
  const server = spawnNode([main, '--out', out, '--port', 0]);
  t.teardown(() => server.kill('SIGKILL'));
  const [url] = await server.printed(/http:\S+\/contacts/);
  const post = async (type, body) => {
    const response = await fetch(url, { method: 'POST', headers: { 'content-type': type }, body });
    return { status: response.status, rejected: (await response.json()).rejected };
  };

  const contacts = [
    { firstName: 'eli', last_name: 'mock', email: 'Eli@example.com', city: 'leeds' },
    { email: 'no' },
  ];
  t.strictSame(await post('application/json', JSON.stringify(contacts)), { status: 200, rejected: 1 });
  t.match(readFileSync(join(out, 'rejects.csv'), 'utf8'), 'is not an email address');
  const csv = 'First name,Last name,Email,Company,City\nBo,Sample,bo@example.com,Example Works,Oslo\n';
  t.strictSame(await post('text/csv', csv), { status: 200, rejected: 0 });
  t.strictSame(await select(out, 'SELECT * FROM people ORDER BY email'), [PEOPLE[1], PEOPLE[3]]);
  t.strictSame(await select(out, 'SELECT record FROM rejects'), [{ record: '{"email":"no"}' }]);

  server.kill('SIGINT');
  t.equal((await server.ended).code, 0);
});

t.test('the pipe also runs on its own', async (t) => {
  const form = { first_name: 'Ida', last_name: 'van der Sample', email: ' Ida@Example.com' };
  t.strictSame(await cleanContact.run(form), {
    name: 'Ida van der Sample',
    email: 'ida@example.com',
    company: null,
    city: null,
  });
});

t.test('a missing file gives one line and exit code 1', async (t) => {
  const out = t.testdir();
  const { code, stdout, stderr } = await runNode([main, join(out, 'absent.csv'), '--out', out]);
  t.strictSame({ code, stdout }, { code: 1, stdout: '' });
  t.match(stderr, /^.*absent\.csv.*\n$/);
});
