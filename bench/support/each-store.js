import { startPostgres, startRedis } from '../../test/support/servers.js';

/** Calls `measure(name, freshUrls)` for each store. `freshUrls()` resolves to the arguments of `backEnds`, for empty ones. */
export async function onEachStore(measure) {
  await measure('SQLite', async () => []);
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  await measure('PostgreSQL with Redis', async () => {
    await redis.wipe();
    return [await postgres.freshDatabase(), redis.url];
  });
  await Promise.all([postgres.stop(), redis.stop()]);
}
