// The work that the pipe's cases share: ten steps, of which the Nth adds N to `data.sum`.
import assert from 'node:assert/strict';
import { runInThisContext } from 'node:vm';
import { time } from './measure.js';

const SUM_OF_A_RUN = 55;
const ignore = () => {};

/**
 * Ten steps from one `source`, which can use `N` and the names in `scope`. They are compiled one by one, since
 * closures of one function would share their machine code, as real steps do not.
 */
export function tenSteps(source, scope = {}) {
  const names = Object.keys(scope).join(', ');
  const compile = (n) => runInThisContext(`({ ${names} }) => ${source.replaceAll(/\bN\b/g, n)}`)(scope);
  return Array.from({ length: 10 }, (_, i) => compile(i + 1));
}

/**
 * Nanoseconds for one `run(data, callback)`, started 100 at a time. The sum tells when they have ended, so no
 * library pays for its way of saying so.
 */
export function timeRuns(run) {
  return time(async (count) => {
    const data = { sum: 0 };
    for (let started = 100; started <= count; started += 100) {
      for (let i = 0; i < 100; i++) run(data, ignore);
      while (data.sum < SUM_OF_A_RUN * started) await new Promise(setImmediate);
    }
    assert.equal(data.sum, SUM_OF_A_RUN * count);
  });
}

/** Nanoseconds for one `await run(data)`, one at a time. */
export function timeAwaitedRuns(run) {
  return time(async (count) => {
    const data = { sum: 0 };
    for (let i = 0; i < count; i++) await run(data);
    assert.equal(data.sum, SUM_OF_A_RUN * count);
  });
}
