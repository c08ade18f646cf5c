import t from 'tap';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import { conformance, storeConformance } from '../support/conformance.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';

await t.test('PostgreSQL', skipWithout('postgres'), async (t) => {
  const server = await startPostgres();
  t.teardown(server.stop);

  await t.test('PostgreSQL keeps the contract of a store', (t) =>
    storeConformance(t, async () => postgres(await server.freshDatabase())),
  );

  await t.test('workflows run on it, with BullMQ in the same database', (t) =>
    conformance(t, async () => {
      const url = await server.freshDatabase();
      return { store: postgres(url), queue: bullmq(url) };
    }),
  );

  await t.test('workflows run on it, with BullMQ on Redis', skipWithout('redis'), async (t) => {
    const redis = await startRedis({ password: 'p@ss/word' });
    t.teardown(redis.stop);
    await conformance(t, async () => {
      await redis.wipe();
      return { store: postgres(await server.freshDatabase()), queue: bullmq(redis.url) };
    });
  });
});
