// What was stored on a server in each released format opens, whole, and goes on.
import { readFileSync } from 'node:fs';
import { postgres } from 'ducted/workflow/postgres';
import t from 'tap';
import { startPostgres } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { onceQueue } from './fixtures/own.js';
import { checkGoesOn, sample } from './fixtures/samples.js';
import { eventually } from '../support/waiting.js';
import { couchFor } from '../backends/fixtures/couch.js';
import { pushed } from '../backends/fixtures/records.js';
import pg from 'pg';
import { once } from 'node:events';
import { startOpener } from './fixtures/upgrading.js';

await t.test('a CouchDB database of format 1 opens, and its documents go on', async (t) => {
  const { request, store } = await couchFor(t);
  await request('PUT', 'orders?n=1');
  const docs = JSON.parse(readFileSync(sample('format-1.couchdb.json'), 'utf8'));
  await request('POST', 'orders/_bulk_docs', JSON.stringify({ docs: docs.map(({ _rev, ...doc }) => doc) }));
  await checkGoesOn(t, { store: store('orders'), queue: onceQueue() });
});

await t.test('PostgreSQL', skipWithout('postgres'), async (t) => {
  const server = await startPostgres();
  t.teardown(server.stop);
  const connect = async (t, url) => {
    const client = new pg.Client(url);
    await client.connect();
    t.teardown(() => client.end());
    return async (text, values) => (await client.query(text, values)).rows;
  };
  const restore = async (t) => {
    const url = await server.freshDatabase();
    const sql = await connect(t, url);
    await sql(readFileSync(sample('format-1.sql'), 'utf8'));
    return { url, sql };
  };
  const open = async (t, url) => {
    const store = await postgres(url).open('orders');
    t.teardown(() => store.close());
    return store;
  };
  const someoneWaits = (sql) =>
    eventually(async () => (await sql('SELECT FROM pg_locks WHERE NOT granted')).length);
  /** The statement with which format 1 is written. */
  const writeFormat1 = (sql, id) =>
    sql("SELECT ducted.write(1, 'orders', $1)", [JSON.stringify([pushed(id).record])]);

  await t.test(
    'a database of format 1 is upgraded once by connections that race, and its documents go on',
    async (t) => {
      const { url, sql } = await restore(t);
      await Promise.all([1, 2, 3, 4].map(() => open(t, url)));
      t.strictSame(await sql('SELECT format FROM ducted.migrations ORDER BY 1'), [
        { format: 1 },
        { format: 2 },
      ]);
      await checkGoesOn(t, { store: postgres(url), queue: onceQueue() });
    },
  );

  await t.test('a process that is killed half-way through the upgrade leaves format 1, whole', async (t) => {
    const { url, sql } = await restore(t);
    // The upgrade has changed the tables by the time that it has to wait for this name.
    await sql('BEGIN; CREATE TABLE ducted.tallies ()');
    const opener = startOpener(t, url);
    await someoneWaits(sql);
    opener.kill('SIGKILL');
    await once(opener, 'exit');
    await sql('ROLLBACK');
    t.notOk('begun' in (await sql('SELECT * FROM ducted.documents'))[0]);
    await checkGoesOn(t, { store: postgres(url), queue: onceQueue() });
  });

  await t.test(
    "an older process's write under way is counted by the upgrade, and its next is refused",
    async (t) => {
      const { url, sql } = await restore(t);
      await sql('BEGIN');
      await writeFormat1(sql, 'before');
      const opening = open(t, url);
      await someoneWaits(sql);
      await sql('COMMIT');
      const store = await opening;
      await t.rejects(writeFormat1(sql, 'after'), { code: 'DU001', detail: '2' });
      t.strictSame(Object.fromEntries(await store.counts()), { initial: 1, paid: 4, shipped: 1, error: 1 });
    },
  );

  await t.test(
    'a user who could read and write format 1 is told who must upgrade, and then goes on',
    async (t) => {
      const { url, sql } = await restore(t);
      await sql(`CREATE USER "a worker" PASSWORD 'plain'; GRANT USAGE ON SCHEMA ducted TO "a worker";
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ducted TO "a worker"`);
      const own = Object.assign(new URL(url), { username: 'a worker', password: 'plain' }).href;
      await t.rejects(open(t, own), { code: 'STORE_FAILED', message: /has format 1.*owner/ });
      await open(t, url);
      const store = await open(t, own);
      t.strictSame(
        await store.write([{ ...pushed('a', { group: 'g' }), checkpoint: { from: 0, parts: ['1'] } }]),
        [true],
      );
      t.strictSame(await store.send([{ id: 'a', name: 'approval', payload: '1', sentAt: 1 }]), ['stored']);
      t.equal(await store.remove('a', 1), true);
    },
  );
});
