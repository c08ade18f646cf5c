import { getEventListeners } from 'node:events';
import t from 'tap';
import { settlesWithin, withTimeout } from '../../dist/base/promises.js';

const never = new Promise(() => {});
const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

t.test('withTimeout gives the outcome of the work, or says how long it waited', async (t) => {
  t.equal(await withTimeout(Infinity, Promise.resolve(7)), 7);
  await t.rejects(withTimeout(60_000, Promise.reject(new Error('refused'))), { message: 'refused' });
  await t.rejects(withTimeout(5, never), { message: 'no answer in 0.005 s' });
});

t.test('withTimeout takes an answer that is ready in the same turn as its timer', async (t) => {
  let answer;
  const waiting = withTimeout(1, new Promise((resolve) => (answer = resolve)));
  setTimeout(() => answer('in time'), 1);
  t.equal(await waiting, 'in time');
});

t.test('a signal ends a race with a timer, and leaves no timer or listener', async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const before = timers();
  const races = [
    settlesWithin(60_000, never, signal),
    withTimeout(60_000, never, signal).catch((reason) => reason),
  ];
  controller.abort('stop');
  races.push(settlesWithin(60_000, never, signal));
  t.strictSame(await Promise.all(races), [false, 'stop', false]);
  t.equal(timers(), before);
  t.strictSame(getEventListeners(signal, 'abort'), []);
});
