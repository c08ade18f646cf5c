import { isBuiltin } from 'node:module';
import { startPostgres, startRedis } from '../../test/support/servers.js';
import { compare, goal, runCase, table } from '../support/measure.js';

const DOCUMENTS = 5000;
/** For the contenders that are several times slower. */
const FEWER = 1000;
const ROUNDS = 3;

const TOP_LEVEL = 'durable on SQLite';
const NESTED = 'the same, with the steps in a sub-pipe';
const BARE = 'a bare BullMQ chain';
const OPENWORKFLOW = 'OpenWorkflow on SQLite';
const ON_SERVERS = 'durable on PostgreSQL with Redis';

export default async function durableSuite() {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  const contenders = {
    [TOP_LEVEL]: () => runCase('durable', ['top-level', DOCUMENTS]),
    [NESTED]: () => runCase('durable', ['nested', DOCUMENTS]),
    [BARE]: () => runCase('bare-bullmq', [redis.url, DOCUMENTS]).perSecond,
    ...(isBuiltin('node:sqlite') && { [OPENWORKFLOW]: () => runCase('openworkflow', [FEWER]) }),
    [ON_SERVERS]: (url) => runCase('durable', ['top-level', DOCUMENTS, url, redis.url]),
    DBOS: (url) => runCase('dbos', [url, FEWER, 50]).perSecond,
  };
  const best = {};
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, measure] of Object.entries(contenders)) {
      await redis.wipe();
      best[name] = Math.max(best[name] ?? 0, measure(await postgres.freshDatabase()));
    }
  }
  await Promise.all([postgres.stop(), redis.stop()]);

  table(
    'Three-step documents at concurrency 50, pushing included',
    ['', 'steps a second'],
    Object.entries(best),
  );
  goal('On SQLite ÷ bare BullMQ', best[TOP_LEVEL] / best[BARE], { atLeast: 2 });
  if (best[OPENWORKFLOW])
    goal('On SQLite ÷ OpenWorkflow', best[TOP_LEVEL] / best[OPENWORKFLOW], { atLeast: 1 });
  else console.log('OpenWorkflow was not run: it needs a version of Node that has node:sqlite.');
  goal('Nested ÷ top-level', best[NESTED] / best[TOP_LEVEL], { atLeast: 1 });
  goal('On PostgreSQL ÷ DBOS', best[ON_SERVERS] / best.DBOS, { atLeast: 5 });

  const ms = compare([1000, 10_000], (items) => runCase('durable', ['each', items]));
  goal(`each over 10,000 items ÷ over 1,000 (${Math.round(ms[1000])} ms)`, ms[10_000] / ms[1000], {
    atMost: 12,
  });
}
