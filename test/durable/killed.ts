// The law, with worker processes that die by SIGKILL in the middle of steps and undos.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { workflow } from 'ducted/workflow';
import fc from 'fast-check';
import t from 'tap';
import { optionsOf } from '../support/fleet-workflow.js';
import { spawnNode } from '../support/process.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { build, newData, programs as arbitrary } from './fixtures/programs.js';

const done = { type: 'done', n: 1 };
const undoable = { type: 'undoable', n: 1, step: done, other: done };
/** Half of its steps are undos, so some kill comes half-way through those. */
const undoing = [
  undoable,
  { type: 'each', n: 1, step: { type: 'each', n: 1, step: undoable } },
  undoable,
  { type: 'fail', n: 1 },
];

async function plainly(program, index) {
  const effects = [];
  const run = build(program, (name) => effects.push(name), {
    hasTime: false,
    name: `random${index}`,
  }).made.run(newData());
  await run.catch(() => {});
  return { effects, data: run.data, error: run.error?.message };
}

// In these, a step that is under way may be more than one call.
const hasSingleCalls = (program) => !/"(run|insert unlisted|recover)"/.test(JSON.stringify(program));
const sample = [];
for (const program of fc.sample(arbitrary(false).filter(hasSingleCalls), { seed: 7, numRuns: 200 })) {
  const { length } = (await plainly(program, 0)).effects;
  if (length >= 10 && length <= 25 && sample.length < 4) sample.push(program);
}

async function check(t, backEnd, programs, every) {
  const log = join(t.testdirName, `${every}.log`);
  const options = await optionsOf(backEnd);
  const clients = programs.map((_, index) => workflow(`random${index}`, options));
  const ids = await Promise.all(clients.map((client) => client.push(newData())));
  let isOver = false;
  const over = Promise.allSettled(clients.map((client, index) => client.result(ids[index]))).then(
    () => (isOver = true),
  );
  let kills = 0;
  while (!isOver) {
    const worker = spawnNode([
      new URL('fixtures/killed-worker.js', import.meta.url),
      JSON.stringify({ backEnd, log, programs, every }),
    ]);
    await Promise.race([worker.ended, over]);
    if (!isOver && worker.signalCode !== 'SIGKILL') throw new Error((await worker.ended).stderr);
    if (!isOver) kills++;
    worker.kill('SIGKILL');
    await worker.ended;
  }
  const lines = readFileSync(log, 'utf8').trim().split('\n');
  t.ok(kills >= 3, `${kills} kills`);
  for (const [index, program] of programs.entries()) {
    const calls = lines.filter((line) => line.startsWith(`[${index},`));
    // The step that was under way is called again, on the same data and with the same key.
    const effects = calls
      .filter((line, place) => line !== calls[place - 1])
      .map((line) => JSON.parse(line)[1]);
    const { doc, errors } = await clients[index].inspect(ids[index]);
    t.strictSame({ effects, data: doc, error: errors[0]?.message }, await plainly(program, index));
    t.ok(calls.length - effects.length <= kills, 'at most one call repeats for each kill');
  }
  await Promise.all(clients.map((client) => client.close()));
}

t.test('on SQLite', async (t) => {
  const sqlite = join(t.testdir(), 'orders.db');
  await check(t, { sqlite }, [undoing], 7);
  await check(t, { sqlite }, sample, 13);
});

t.test('on PostgreSQL with Redis', skipWithout('postgres', 'redis'), async (t) => {
  t.testdir();
  const [postgres, redis] = await Promise.all([startPostgres({ fsync: false }), startRedis()]);
  t.teardown(() => Promise.all([postgres.stop(), redis.stop()]));
  await check(t, { postgres: postgres.url, bullmq: redis.url }, [undoing, ...sample], 17);
});
