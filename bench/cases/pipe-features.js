// Ten synchronous steps, with one feature in use. Prints nanoseconds per run.
import assert from 'node:assert/strict';
import { assign, named, pipe, tap, when } from '../../dist/index.js';
import { tenSteps, timeRuns } from '../support/ten-steps.js';

const PLAIN = '(ctx) => { ctx.data.sum += N; ctx.done(); }';
const plainPipe = () => pipe(...tenSteps(PLAIN));
const timePipe = (built) => timeRuns((data) => built.run(data));
const timeSteps = (source) => timePipe(pipe(...tenSteps(source, { assign, named, tap, when })));

let eventsHeard = 0;
const listener = () => eventsHeard++;

/** Times `run`, and checks that `listener` heard `eventsPerRun` events from each run. */
async function timeHeardRuns(eventsPerRun, run) {
  const nanoseconds = await timeRuns(run);
  eventsHeard = 0;
  run({ sum: 0 });
  assert.equal(eventsHeard, eventsPerRun);
  return nanoseconds;
}

const features = {
  bare: () => timeSteps(PLAIN),
  listeners() {
    const built = plainPipe()
      .on('ducted:end', listener)
      .on('ducted:warn', listener)
      .on('ducted:error', listener);
    return timeHeardRuns(1, (data) => built.run(data));
  },
  on() {
    const built = plainPipe();
    return timeHeardRuns(1, (data) => built.run(data, { on: { 'ducted:end': listener } }));
  },
  signal() {
    const built = plainPipe();
    const { signal } = new AbortController();
    return timeRuns((data) => built.run(data, { signal }));
  },
  stepEvents() {
    const built = plainPipe().on('ducted:step:start', listener).on('ducted:step:end', listener);
    return timeHeardRuns(20, (data) => built.run(data));
  },
  named: () => timeSteps(`named('step N', ${PLAIN})`),
  tap: () => timeSteps('tap((data) => { data.sum += N; })'),
  assign: () => timeSteps('assign((data) => ({ sum: data.sum + N }))'),
  when: () => timeSteps(`when((data) => data.sum >= 0, ${PLAIN})`),
  // Nine are listed and the first inserts another, so that ten run, as in the bare pipe.
  insert() {
    const [, second, ...others] = tenSteps(PLAIN);
    const first = (ctx) => {
      ctx.data.sum += 1;
      ctx.insert(second);
      ctx.done();
    };
    return timePipe(pipe(first, ...others));
  },
  property: () => timeSteps('(ctx) => { ctx.amount = N; ctx.data.sum += ctx.amount; ctx.done(); }'),
};

console.log(await features[process.argv[2]]());
