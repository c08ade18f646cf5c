import { setTimeout as pause } from 'node:timers/promises';
import { pipe, retry, timeout, undoable } from 'ducted';
import t from 'tap';
import { eventually, gate } from '../support/waiting.js';
import { failing, open, recorder } from './fixtures/open.js';

/** A document that was cancelled while `charge`, or a later part of its step, waited for `finish()`. */
async function cancelledInCharge(t, isChildRun) {
  const { calls, step } = recorder();
  const finished = gate();
  const wait = () => finished;
  const child = pipe(undoable(step('charge'), step('refund')), wait).named('child');
  const pay = isChildRun ? (ctx) => child.run(ctx) : undoable(step('charge', wait), step('refund'));
  const orders = open(t, { all: pipe(undoable(step('hold'), step('release')), pay) }, { steps: [child] });
  const id = await orders.push({});
  await eventually(() => calls.includes('charge'));
  await orders.cancel(id);
  return { orders, id, calls, finish: finished.open };
}

for (const isChildRun of [false, true]) {
  const what = isChildRun ? 'an effect in a child run' : 'a step';

  for (const when of ['before', 'after']) {
    t.test(`${what} that was under way at a cancel is undone, if it ends ${when} back`, async (t) => {
      const { orders, id, calls, finish } = await cancelledInCharge(t, isChildRun);
      if (when === 'before') finish();
      await pause(10);
      t.strictSame(calls, ['hold', 'charge']);
      await orders.back(id, 'all');
      finish();
      await eventually(() => calls.includes('refund'));
      await pause(10);
      t.strictSame(calls, ['hold', 'charge', 'release', 'refund']);
    });
  }

  t.test(`${what} that was under way at a cancel is taken over by play`, async (t) => {
    const { orders, id, calls, finish } = await cancelledInCharge(t, isChildRun);
    finish();
    await orders.play(id);
    await orders.result(id);
    await pause(10);
    t.strictSame(calls, ['hold', 'charge', 'charge']);
  });
}

t.test('a step that close() cut short is left to the next worker without a warning', async (t) => {
  const { calls, step } = recorder();
  const finished = gate();
  const charge = step('charge', () => finished);
  const orders = open(t, { pay: undoable(charge, step('refund')) });
  await orders.push({});
  await eventually(() => calls.length);
  await orders.close({ timeoutMs: 1 });
  finished.open();
  await pause(10);
  t.strictSame([calls, orders.logged], [['charge'], []]);
});

t.test('a late success is not undone if play will build on the attempt that took over its key', async (t) => {
  const { calls, step } = recorder();
  const charge = step('charge', () => calls.length === 1 && pause(40));
  const pay = retry(timeout(undoable(charge, step('refund')), 15), { delayMs: 0 });
  const orders = open(t, { all: pipe(pay, failing()) }, { undoOnFailure: false });
  await t.rejects(orders.result(await orders.push({})), { message: 'broken' });
  await pause(80);
  t.strictSame(calls, ['charge', 'charge']);
});
