import pg from 'pg';
import t from 'tap';
import { workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import { startPostgres } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { idsOf, LONG_NAMES, pushed } from './fixtures/records.js';

async function sql(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

await t.test('the PostgreSQL store', skipWithout('postgres'), async (t) => {
  const server = await startPostgres({ fsync: false });
  t.teardown(server.stop);
  const open = async (t, url) => {
    const store = await postgres(url).open('orders');
    t.teardown(() => store.close());
    return store;
  };

  await t.test('needs a queue', async (t) => {
    await t.rejects(workflow('orders', { store: postgres(server.url) }).push({}), /needs a queue/);
  });

  await t.test('with mustExist, adds nothing to a database without workflows', async (t) => {
    const url = await server.freshDatabase();
    await t.rejects(async () => postgres(url).open('orders', { mustExist: true }), { code: 'NO_STORE' });
    t.strictSame(await sql(url, "SELECT 1 FROM pg_namespace WHERE nspname = 'ducted'"), []);
  });

  await t.test('commits a batch in one transaction, or not at all', async (t) => {
    const url = await server.freshDatabase();
    const store = await open(t, url);
    await store.write(idsOf(100).map((id) => pushed(id)));
    const commits = 'SELECT xmin::text FROM ducted.documents UNION SELECT xmin::text FROM ducted.history';
    t.equal((await sql(url, commits)).length, 1);

    const { record, entry } = pushed('d0');
    const repeatsEntry = { record: { ...record, version: 2 }, expected: 1, entry };
    await t.rejects(store.write([pushed('a'), repeatsEntry]), { code: 'STORE_FAILED' });
    t.strictSame(await store.counts(), [['initial', 100]]);
  });

  await t.test('refuses a newer format, also once it is open, and leaves it untouched', async (t) => {
    const url = await server.freshDatabase();
    const store = await open(t, url);
    await store.write([pushed('a', { status: 'finished', lane: null })]);
    await sql(url, 'INSERT INTO ducted.migrations VALUES (3)');
    const contents = () =>
      sql(url, 'SELECT documents.xmin::text, * FROM ducted.documents, ducted.migrations');
    const before = await contents();
    const refusal = { code: 'NEWER_FORMAT', message: /has format 3, and this ducted reads up to 2/ };
    await t.rejects(postgres(url).open('orders'), refusal);
    await t.rejects(store.write([pushed('b')]), refusal);
    await t.rejects(store.prune(Date.now()), refusal);
    t.strictSame(await contents(), before);
  });

  await t.test('refuses a database that it cannot use', async (t) => {
    const url = await server.freshDatabase();
    await sql(url, 'CREATE SCHEMA ducted CREATE TABLE theirs ()');
    await t.rejects(postgres(url).open('orders'), { code: 'BAD_STORE', message: /some other program/ });
    await sql(url, "CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0");
    await t.rejects(postgres(new URL('/latin', url).href).open('orders'), {
      code: 'BAD_STORE',
      message: /LATIN1/,
    });
  });

  await t.test('a migration that fails leaves nothing, and the next one succeeds', async (t) => {
    const url = await server.freshDatabase();
    await sql(url, 'CREATE SCHEMA ducted CREATE VIEW history AS SELECT 1');
    await t.rejects(postgres(url).open('orders'), { code: 'STORE_FAILED', message: /already exists/ });
    t.strictSame(await sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'ducted'"), []);
    await sql(url, 'DROP VIEW ducted.history');
    t.strictSame(await (await open(t, url)).write([pushed('a')]), [true]);
  });

  await t.test('works for a user who may only read and write its tables', async (t) => {
    const url = await server.freshDatabase();
    await open(t, url);
    await sql(
      url,
      `CREATE USER worker PASSWORD 'plain'; GRANT USAGE ON SCHEMA ducted TO worker;
       GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ducted TO worker`,
    );
    const store = await open(t, Object.assign(new URL(url), { username: 'worker', password: 'plain' }).href);
    t.strictSame(await store.write([pushed('a', { status: 'finished', lane: null })]), [true]);
    t.equal(await store.prune(Date.now()), 1);
  });

  await t.test('prunes more than a page, with the history', async (t) => {
    const url = await server.freshDatabase();
    const store = await open(t, url);
    await store.write([
      pushed('d5x'),
      ...idsOf(2300).map((id) => pushed(id, { status: 'finished', lane: null })),
    ]);
    t.equal(await store.prune(Date.now()), 2300);
    t.strictSame(await sql(url, 'SELECT count(*)::integer FROM ducted.history'), [{ count: 1 }]);
  });

  await t.test(
    'takes the longest names, a large document, many states, and options in the URL',
    async (t) => {
      const warnings = [];
      process.on('warning', (warning) => warnings.push(warning));
      const url = `${await server.freshDatabase()}?options=-c%20work_mem%3D8MB`;
      const [name, state, id] = LONG_NAMES;
      const states = [state, ...idsOf(12)];
      const flow = workflow(name, { store: postgres(url), queue: bullmq(url), initialState: state });
      t.teardown(() => flow.close());
      states.forEach((state, place) => flow.on(state, async () => {}, { next: states[place + 1] }));
      const text = '"é\\'.repeat(1_500_000);
      t.ok((await flow.result(await flow.push({ id, text }))).text === text);
      t.strictSame(warnings, []);
    },
  );
});
