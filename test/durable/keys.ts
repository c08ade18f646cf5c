import { always, each, parallel, pipe, recover, retry, sleep, undoable, waitFor } from 'ducted';
import t from 'tap';
import { failing, open, recorder, through } from './fixtures/open.js';

const lines = (...skus) => ({ lines: skus.map((sku) => ({ sku })) });

t.test('clean-ups and handlers around one step have keys of their own', async (t) => {
  const { keys, step } = recorder();
  const note = (error, ctx) => keys.push(ctx.key);
  const rethrow = (error, ctx) => {
    note(error, ctx);
    throw error;
  };
  const cleaned = always(retry(always(step('work', failing()), step('close')), { attempts: 1 }), step('log'));
  await through(open(t, { all: recover(recover(cleaned, rethrow), note) }));
  t.equal(new Set(keys).size, 5);
});

t.test('the steps of an undo have keys of their own, also under back', async (t) => {
  const { calls, keys, step } = recorder();
  const undo = pipe(
    step('refund'),
    sleep(1),
    each((order) => order.lines, step('restock')),
    parallel([step('mail'), step('mail')]),
  );
  const orders = open(t, { pay: undoable(step('charge'), undo) });
  const id = await orders.push(lines('a', 'b'));
  await orders.result(id);
  await orders.back(id, 'pay');
  t.strictSame(calls, ['charge', 'refund', 'restock a', 'restock b', 'mail', 'mail']);
  t.equal(new Set(keys).size, 6);
});

t.test('back refuses an undo that waits for a message', async (t) => {
  const { calls, step } = recorder();
  const orders = open(t, { pay: undoable(step('charge'), pipe(step('ask'), waitFor('refunded'))) });
  const id = await orders.push({});
  await orders.result(id);
  await t.rejects(orders.back(id, 'pay'), { code: 'NOT_DURABLE', message: /undo pay has a waitFor/ });
  t.strictSame(calls, ['charge']);
});

const toShip = (order) => order.lines.filter((line) => !line.isShipped);
for (const [kind, select] of Object.entries({ list: toShip, iterator: (order) => toShip(order).values() })) {
  t.test(`no item is skipped in silence if a resumed each selects a shorter ${kind}`, async (t) => {
    const ship = pipe(async ({ data }) => void (data.isShipped = true), sleep(110));
    const byIndex = through(open(t, { all: each(select, ship) }), lines('a', 'b', 'c'));
    const byId = through(
      open(t, { all: each(select, ship, { by: ({ sku }) => sku }) }),
      lines('a', 'b', 'c'),
    );
    await t.rejects(byIndex, { code: 'NOT_DURABLE', message: /orders > all selects fewer .* option by/ });
    t.strictSame(toShip(await byId), []);
  });
}

t.test('under back, each round of a loop in an undo has a key of its own', async (t) => {
  const { calls, keys, step } = recorder();
  const refund = step('refund', (ctx) => calls.length < 4 && ctx.goto('refund'));
  const orders = open(t, { pay: undoable(step('charge'), pipe(refund)) });
  const id = await orders.push({});
  await orders.result(id);
  await orders.back(id, 'pay');
  t.equal(new Set(keys).size, 4);
});
