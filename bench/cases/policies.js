// One library's policy around an async function, where no call has to wait. Prints nanoseconds per run.
import assert from 'node:assert/strict';
import * as cockatiel from 'cockatiel';
import pThrottle from 'p-throttle';
import { breaker, limit, pipe, rateLimit } from '../../dist/index.js';
import { time } from '../support/measure.js';

const [policy, library, place] = process.argv.slice(2);
const PLENTY = 1e9;

const work = async (data) => data.calls++;
const step = async (ctx) => ctx.data.calls++;

function piped(guarded) {
  const steps = pipe(guarded);
  return (data) => steps.run(data);
}

/** The peer as a pipe would use it: called by a step. */
const inStep = (guarded) => piped((ctx) => guarded(ctx.data));

const executed = (guard) => (data) => guard.execute(() => work(data));

const contenders = {
  limit: {
    ducted: () => piped(limit(step, 10)),
    peer: () => executed(cockatiel.bulkhead(10, Infinity)),
  },
  rateLimit: {
    ducted: () => piped(rateLimit(step, PLENTY)),
    // Only its strict mode has a window that slides. By default, twice the limit can start across a window's edge.
    peer: () => pThrottle({ limit: PLENTY, interval: 1000, strict: true })(work),
  },
  breaker: {
    ducted: () => piped(breaker(step)),
    peer() {
      const options = { halfOpenAfter: 10_000, breaker: new cockatiel.ConsecutiveBreaker(5) };
      return executed(cockatiel.circuitBreaker(cockatiel.handleAll, options));
    },
  },
  none: { ducted: () => piped(step) },
};

const made = contenders[policy][library]();
const run = place === 'in a step' ? inStep(made) : made;
const nanoseconds = await time(async (count) => {
  const data = { calls: 0 };
  for (let started = 0; started < count; started++) await run(data);
  assert.equal(data.calls, count);
});
console.log(nanoseconds);
