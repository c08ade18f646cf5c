import pg from 'pg';
import t from 'tap';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import { conformance, storeConformance } from '../support/conformance.js';
import { format2Conformance } from '../support/conformance-format-2.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';

await t.test('PostgreSQL', skipWithout('postgres'), async (t) => {
  const server = await startPostgres({ fsync: false });
  const admin = new pg.Client(server.url);
  await admin.connect();
  t.teardown(() => admin.end().then(server.stop));

  /** Emptying one database costs far less than making and migrating another for each test. */
  async function emptied() {
    const { rows } = await admin.query(
      `SELECT format('DELETE FROM %I.%I', schemaname, tablename) AS text FROM pg_tables
       WHERE schemaname IN ('ducted', 'bullmq') AND tablename NOT LIKE 'migration%'`,
    );
    await admin.query(rows.map(({ text }) => text).join(';'));
    return server.url;
  }

  await t.test('PostgreSQL keeps the contract of a store', (t) =>
    storeConformance(t, async () => postgres(await emptied())),
  );

  await t.test('workflows run on it, with BullMQ in the same database', async (t) => {
    for (const suite of [conformance, format2Conformance])
      await suite(t, async () => {
        const url = await emptied();
        return { store: postgres(url), queue: bullmq(url) };
      });
  });

  await t.test('workflows run on it, with BullMQ on Redis', skipWithout('redis'), async (t) => {
    const redis = await startRedis({ password: 'p@ss/word' });
    t.teardown(redis.stop);
    for (const suite of [conformance, format2Conformance])
      await suite(t, async () => {
        await redis.wipe();
        return { store: postgres(await emptied()), queue: bullmq(redis.url) };
      });
  });
});
