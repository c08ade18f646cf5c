// One library in one scenario. Prints nanoseconds per run or per build, or bytes per waiting run.
import assert from 'node:assert/strict';
import { runners } from '../support/runners.js';
import { tenSteps, timeAwaitedRuns, timeRuns } from '../support/ten-steps.js';

const [library, scenario] = process.argv.slice(2);
const { steps: sources, scope, build, runner = (built) => built, givesPromise } = runners[library];

const stepsOf = (style, later) => tenSteps(sources[style], { ...scope, later });
const runOf = (style, later) => runner(build(stepsOf(style, later), style));

const scenarios = {
  sync: () => timeRuns(runOf('sync')),
  nextTick: () => timeRuns(runOf('callback', (fn) => process.nextTick(fn))),
  setImmediate: () => timeRuns(runOf('callback', setImmediate)),
  async: () => timeRuns(runOf('async')),
  awaited() {
    const run = runOf('async');
    return timeAwaitedRuns(givesPromise ? run : (data) => new Promise((go) => run(data, go)));
  },
  nested() {
    const steps = stepsOf('sync');
    const inner = build([build(steps.slice(2, 5)), build(steps.slice(5, 8))]);
    return timeRuns(runner(build([...steps.slice(0, 2), inner, ...steps.slice(8)])));
  },
  // With the first run, since tapable compiles then.
  build() {
    const steps = stepsOf('sync');
    return timeRuns((data, callback) => runner(build(steps))(data, callback));
  },
  async heap() {
    const held = [];
    const run = runOf('callback', (callback) => held.push(callback));
    const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);
    const before = heap();
    for (let i = 0; i < 100_000; i++) run({ sum: 0 }, assert.fail);
    await new Promise(setImmediate);
    return (heap() - before) / held.length;
  },
};

console.log(await scenarios[scenario]());
process.exit();
