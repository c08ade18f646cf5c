// Stop the worker anywhere, any number of times: the data, the error and the effects are those of an unbroken run.
import { deepEqual, equal } from 'node:assert/strict';
import { workflow } from 'ducted/workflow';
import fc from 'fast-check';
import sinon from 'sinon';
import t from 'tap';
import { build, corners, newData, programs } from './fixtures/programs.js';
import { withStops } from './fixtures/stopping.js';

const { setImmediate } = globalThis;
const turn = () => new Promise((resolve) => setImmediate(resolve));
const NUM_RUNS = Number(process.env.RUNS ?? 400);
const SEED = Number(process.env.SEED ?? 12);

/** A message comes each second, once what the time has set off is over. */
async function passTime(clock, { isOver, isAtRest, send }) {
  for (let beat = 0; beat < 9000; beat++) {
    for (let turns = 0; turns < 1 || !(await isAtRest()); turns++) {
      if (turns > 20_000) throw new Error('It neither ends nor waits.');
      await turn();
    }
    if (isOver()) return;
    if (beat % 3 === 1) await send(beat % 2 ? 'ping' : 'pong', beat);
    else clock.tick(500);
  }
  throw new Error('It never ends.');
}

async function withFakeTime(work) {
  const clock = sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'], now: 1e12 });
  try {
    return await work(clock);
  } finally {
    clock.restore();
  }
}

const plainly = (program) =>
  withFakeTime(async (clock) => {
    const effects = [];
    const run = build(program, (name) => effects.push(name)).made.run(newData());
    run.catch(() => {});
    const isOver = () => run.status !== 'running';
    await passTime(clock, { isOver, isAtRest: () => true, send: (...message) => run.send(...message) });
    return { effects, data: run.data, error: run.error?.message };
  });

const durably = (program, shouldStop) =>
  withFakeTime(async (clock) => {
    const effects = [];
    const keys = new Map();
    const onEffect = (name, { key, path }) => {
      effects.push(name);
      const step = `${name.replace(/( of .*)? as \d+$/, '')}`;
      // The steps of a child run are one step.
      if (!JSON.stringify(program).includes('"run"'))
        equal(keys.get(key) ?? step, step, `${path.join(' > ')} has the key of another`);
      keys.set(key, step);
    };
    const world = withStops(() => {
      const { made, steps } = build(program, onEffect);
      return [made, { steps }];
    }, shouldStop);
    const client = workflow('random', world.client);
    try {
      const id = await world.flow.push(newData());
      const isOver = () => world.record.status !== 'running';
      const store = await world.client.store.open('random');
      const isAtRest = async () => {
        const [{ record }] = await store.load([id], false);
        return isOver() || (!record.leased && record.dueAt > Date.now());
      };
      await passTime(clock, { isOver, isAtRest, send: (...message) => client.send(id, ...message) });
      await store.close();
      const { doc, errors } = await client.inspect(id);
      return [{ effects, data: doc, error: errors[0]?.message }, world.stops];
    } finally {
      await Promise.all([client.close(), world.close()]);
    }
  });

for (const [title, shouldStop] of Object.entries({
  'at every checkpoint': () => true,
  'at some checkpoints': ({ record }) => record.version % 3 === 0,
})) {
  t.test(`a random pipe that is stopped ${title} does what an unbroken run does`, async (t) => {
    let stops = 0;
    const property = fc.asyncProperty(programs(true), async (program) => {
      const expected = await plainly(program);
      fc.pre(expected.effects.length < 150);
      const [actual, count] = await durably(program, shouldStop);
      stops += count;
      for (const part of ['error', 'effects', 'data']) deepEqual(actual[part], expected[part]);
    });
    const details = await fc.check(property, {
      seed: SEED + title.length,
      numRuns: NUM_RUNS,
      examples: corners.map((program) => [program]),
    });
    t.equal(
      details.failed && `${JSON.stringify(details.counterexample)}\n${details.errorInstance.stack}`,
      false,
    );
    t.ok(stops > NUM_RUNS, `${stops} stops`);
  });
}
