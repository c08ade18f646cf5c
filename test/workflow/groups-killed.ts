// Three worker processes on groups, with retries, failures and kills.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { workflow } from 'ducted/workflow';
import t from 'tap';
import { optionsOf } from '../support/fleet-workflow.js';
import { spawnNode } from '../support/process.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually } from '../support/waiting.js';

const GROUPS = 6;
const KILLS = 3;

async function check(t, backEnd, groupConcurrency) {
  const log = join(t.testdirName, 'starts.log');
  const client = workflow('orders', { ...(await optionsOf(backEnd)), groupConcurrency });
  const start = () =>
    spawnNode([
      new URL('fixtures/grouped-worker.js', import.meta.url),
      JSON.stringify({ backEnd, log, groupConcurrency }),
    ]);
  const kill = (worker) => (worker.kill('SIGKILL'), worker.ended);
  const workers = [start(), start(), start()];
  t.teardown(() => Promise.all([client.close(), ...workers.map(kill)]));
  await Promise.all(workers.map((worker) => worker.printed(/working/)));

  const docs = [];
  const ended = async () => {
    const { done = 0, error = 0 } = await client.counts();
    return done + error;
  };
  // Each round pushes into groups that are at work, and one of its documents kills a worker in the midst of it.
  for (let round = 0; round < KILLS; round++) {
    const batch = Array.from({ length: GROUPS * 8 * groupConcurrency }, (_, place) => {
      const n = docs.length + place;
      const fate = n % 7 === 3 ? 'flaky' : n % 11 === 5 ? 'failing' : 'plain';
      // The ids are in no order that a store could follow by accident.
      return { id: `d${(n * 7919) % 1009}`, customer: `c${n % GROUPS}`, fate };
    });
    batch[batch.length / 2].fate = 'deadly';
    docs.push(...batch);
    await client.pushMany(batch, { group: ({ customer }) => customer });
    const dead = await Promise.race(workers.map(({ ended }, place) => ended.then(() => place)));
    t.equal(workers[dead].signalCode, 'SIGKILL');
    workers[dead] = start();
  }
  await eventually(async () => (await ended()) === docs.length, { timeoutMs: 200_000, everyMs: 50 });

  const firstStarts = new Map(
    readFileSync(log, 'utf8')
      .trim()
      .split('\n')
      .reverse()
      .map((line) => line.split(' ')),
  );
  const runs = [];
  for (const doc of docs) {
    const { status, transitions } = await client.inspect(doc.id);
    runs.push({ ...doc, status, start: Number(firstStarts.get(doc.id)), end: transitions.at(-1).end });
  }
  t.strictSame(
    runs.filter(({ fate, status }) => status !== (fate === 'failing' ? 'failed' : 'finished')),
    [],
  );
  // Counting also those that had not started yet checks the order along with the cap.
  const aheadOf = ({ customer, start }, place) =>
    runs.slice(0, place).filter((earlier) => earlier.customer === customer && earlier.end > start).length;
  t.equal(
    Math.max(...runs.map(aheadOf)),
    groupConcurrency - 1,
    'the most earlier documents of its group that had not ended when one started',
  );
}

for (const places of [1, 3]) {
  await t.test(`on SQLite, ${places} at a time`, (t) =>
    check(t, { sqlite: join(t.testdir(), 'orders.db') }, places),
  );
}

await t.test('on PostgreSQL with Redis', skipWithout('postgres', 'redis'), async (t) => {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  t.teardown(() => Promise.all([postgres.stop(), redis.stop()]));
  for (const places of [1, 3]) {
    await t.test(`${places} at a time`, async (t) => {
      t.testdir();
      await redis.wipe();
      await check(t, { postgres: await postgres.freshDatabase(), bullmq: redis.url }, places);
    });
  }
});
