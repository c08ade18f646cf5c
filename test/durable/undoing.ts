// Undoing where the run itself cannot be stored.
import { setTimeout as pause } from 'node:timers/promises';
import { always, each, parallel, pipe, retry, sleep, undoable } from 'ducted';
import { workflow } from 'ducted/workflow';
import t from 'tap';
import { failing, open, recorder } from './fixtures/open.js';
import { withStops } from './fixtures/stopping.js';

/** The calls and the outcome of a pipe whose `ship` fails once, and whose worker dies once a key is used up. */
async function crashedInUndo(t, stepsOf) {
  const { calls, keys, step } = recorder();
  const pay = undoable(step('charge'), step('refund'));
  const ship = step(
    'ship',
    failing(() => calls.filter((name) => name.startsWith('ship')).length === 1),
  );
  const [steps, listed] = stepsOf(pay, ship);
  const isUndoing = ({ checkpoint }) => !world.stops && checkpoint?.parts.at(-1)?.includes('"undone"');
  const world = withStops(() => [pipe(steps).named('orders'), { steps: listed }], isUndoing);
  const client = workflow('orders', world.client);
  t.teardown(() => Promise.all([client.close(), world.close()]));
  const id = await world.flow.push({});
  const error = await client.result(id).then(
    () => undefined,
    ({ message }) => message,
  );
  t.equal(world.stops, 1);
  return { calls, keys, error, client, id };
}

const connect = async (ctx) => void (ctx.data.socket = new WeakMap());
const disconnect = async (ctx) => void (ctx.data.socket = undefined);

t.test('an undo in a child run is finished before its step is called again', async (t) => {
  const { calls, keys, error } = await crashedInUndo(t, (pay, ship) => {
    const child = pipe(pay, ship).named('child');
    return [{ all: (ctx) => child.run(ctx) }, [child]];
  });
  t.strictSame([calls, error], [['charge', 'ship', 'refund', 'charge', 'ship'], undefined]);
  t.not(keys[0], keys[3]);
});

t.test('so is the undo of a step that could not be stored', async (t) => {
  const { calls, error } = await crashedInUndo(t, (pay, ship) => [
    { all: retry(pipe(connect, pay, ship, disconnect), { delayMs: 0 }) },
  ]);
  t.strictSame([calls, error], [['charge', 'ship', 'refund', 'charge', 'ship'], undefined]);
});

t.test('a run does not go on from a place whose steps have begun to be undone', async (t) => {
  const { calls, keys, error, client, id } = await crashedInUndo(t, (pay, ship) => [
    { pay, send: pipe(connect, ship, disconnect) },
  ]);
  t.strictSame([calls, error], [['charge', 'ship', 'refund'], 'broken']);
  await client.play(id);
  await client.result(id);
  t.strictSame(calls.slice(3), ['charge', 'ship']);
  t.not(keys[0], keys[3]);
});

for (const undoOnFailure of [true, false]) {
  t.test(`play does again what an inner pipe undid, with undoOnFailure ${undoOnFailure}`, async (t) => {
    const { calls, step } = recorder();
    const pay = undoable(step('charge'), pipe(sleep(110), step('refund')));
    const ship = step(
      'ship',
      failing(() => calls.length < 3),
    );
    const all = retry(pipe(pay, connect, ship, disconnect), { attempts: 1 });
    const orders = open(t, { all }, { undoOnFailure });
    const id = await orders.push({});
    await t.rejects(orders.result(id), { message: 'broken' });
    await orders.play(id);
    await orders.result(id);
    t.strictSame(calls, ['charge', 'ship', 'refund', 'charge', 'ship']);
  });
}

t.test('an undo that is finished after a crash gets what could be stored of its data', async (t) => {
  const item = () => [{ sku: 'a' }];
  const { calls } = await crashedInUndo(t, (pay, ship) => [
    { all: each(item, retry(pipe(connect, pay, ship, disconnect), { delayMs: 0 })) },
  ]);
  t.strictSame(calls.slice(0, 3), ['charge a', 'ship a', 'refund a']);
});

t.test('play does again what was undone, if the first thing stored was an undo in a child run', async (t) => {
  const { calls, step } = recorder();
  const child = pipe(
    undoable(step('hold'), step('release')),
    step(
      'ship',
      failing(() => !calls.includes('refund')),
    ),
  );
  const pay = undoable(
    step('charge', () => pause(10)),
    step('refund'),
  );
  const orders = open(t, { all: parallel([pay, (ctx) => child.run(ctx)]) }, { steps: { child } });
  const id = await orders.push({});
  await t.rejects(orders.result(id), { message: 'broken' });
  await orders.play(id);
  await orders.result(id);
  t.strictSame(
    calls.filter((name) => /charge|refund/.test(name)),
    ['charge', 'refund', 'charge'],
  );
});

t.test('play does again what was undone for an item that could not be stored', async (t) => {
  const { calls, step } = recorder();
  const ship = step(
    'ship',
    failing(() => calls.length < 3),
  );
  const item = pipe(undoable(step('charge'), step('refund')), connect, ship, disconnect);
  const orders = open(t, { all: each((order) => order.lines, item) });
  const id = await orders.push({ lines: [{ sku: 'a' }] });
  await t.rejects(orders.result(id), { message: 'broken' });
  await orders.play(id);
  await orders.result(id);
  t.strictSame(calls, ['charge a', 'ship a', 'refund a', 'charge a', 'ship a']);
});

t.test('play starts an attempt anew if retry has taken back what it inserted', async (t) => {
  const { calls, step } = recorder();
  const extra = step('extra');
  const plan = step('plan', (ctx) => ctx.insert(extra));
  const cleanup = step(
    'cleanup',
    failing(() => calls.length < 3),
  );
  const orders = open(t, { work: retry(always(plan, cleanup), { attempts: 1 }) }, { steps: [extra] });
  const id = await orders.push({});
  await t.rejects(orders.result(id), { message: 'broken' });
  await orders.play(id);
  await orders.result(id);
  t.strictSame(calls, ['plan', 'cleanup', 'plan', 'cleanup', 'extra']);
});
