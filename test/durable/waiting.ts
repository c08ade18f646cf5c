import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import {
  always,
  each,
  limit,
  parallel,
  pipe,
  race,
  rateLimit,
  recover,
  retry,
  sleep,
  tap,
  timeout,
} from 'ducted';
import { undoable, waitFor } from 'ducted';
import { memory, sqlite, workflow } from 'ducted/workflow';
import sinon from 'sinon';
import t from 'tap';
import { aborted, eventually, gate } from '../support/waiting.js';
import { failing, open, recorder, sorted, through, waitsOf } from './fixtures/open.js';

const DAY = 86_400_000;

function fakeClock(t) {
  const clock = sinon.useFakeTimers({
    now: 1e12,
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'],
  });
  t.teardown(() => clock.restore());
  return clock;
}

for (const kind of ['memory', 'sqlite']) {
  t.test(`on ${kind}, no message is lost that comes before its wait or as the worker parks`, async (t) => {
    const store = kind === 'memory' ? memory() : sqlite(join(t.testdir(), 'orders.db'));
    const client = workflow('orders', { store });
    t.teardown(() => client.close());
    const racing = (name) => tap(({ id }) => void pause(id % 4).then(() => client.send(id, name, id)));
    const steps = {
      ask: racing('first'),
      inner: pipe(waitFor('first'), racing('second'), waitFor('second')),
      last: waitFor('early'),
    };
    const orders = open(t, steps, { store, concurrency: 50 });
    const ids = await orders.pushMany(Array.from({ length: 1000 }, (_, id) => ({ id })));
    await Promise.all(ids.map((id) => client.send(id, 'early', id)));
    const results = await Promise.all(ids.map((id) => orders.result(id)));
    t.strictSame(
      results,
      ids.map((id) => ({ id, first: id, second: id, early: id })),
    );
  });
}

t.test('a wait that timed out leaves the message to the next round', async (t) => {
  const clock = fakeClock(t);
  const again = (_, ctx) => ((ctx.data.rounds += 1), ctx.goto('answer'));
  const orders = open(t, { answer: recover(timeout(waitFor('approval'), '3d'), again) });
  const id = await orders.push({ rounds: 1 });
  await clock.tickAsync(4 * DAY);
  t.match((await orders.inspect(id)).waiting, [
    { for: 'message', name: 'approval', path: ['orders', 'answer'], until: 1e12 + 6 * DAY },
  ]);
  await orders.send(id, 'approval', 'ada');
  t.strictSame(await orders.result(id), { rounds: 2, approval: 'ada' });
});

t.test('of two approvals at once a wait takes one, and the next wait the other', async (t) => {
  const orders = open(t, {
    first: waitFor('approval', { into: 'first' }),
    hold: waitFor('go'),
    second: waitFor('approval'),
  });
  const id = await orders.push({});
  await waitsOf(orders, id, 'message');
  await Promise.all([orders.send(id, 'approval', 'ada'), orders.send(id, 'approval', 'bob')]);
  await eventually(async () => (await orders.state(id)) === 'hold');
  await orders.send(id, 'go');
  t.strictSame(await orders.result(id), { first: 'ada', approval: 'bob' });
});

t.test('with no worker, the earlier of a message and a deadline wins', async (t) => {
  const clock = fakeClock(t);
  const store = memory();
  const steps = () => ({
    answer: recover(timeout(waitFor('approval'), '3d'), (_, { data }) => (data.isLate = true)),
  });
  const first = open(t, steps(), { store });
  const [early, late] = await first.pushMany([{}, {}]);
  await clock.tickAsync(1000);
  await first.close();
  const client = workflow('orders', { store });
  await client.send(early, 'approval', 'ada');
  await clock.tickAsync(4 * DAY);
  await client.send(late, 'approval', 'ada');
  await client.close();
  const second = open(t, steps(), { store });
  t.strictSame(
    [await second.result(early), await second.result(late)],
    [{ approval: 'ada' }, { isLate: true }],
  );
});

t.test('a sleep of 40 days outlives its workers, holds no slot, and ends once', async (t) => {
  const clock = fakeClock(t);
  const store = memory();
  const { calls, step } = recorder();
  const duration = () => (calls.push('asked'), '40d');
  const start = () =>
    open(t, { inner: pipe(step('before'), sleep(duration), step('after')) }, { store, concurrency: 1 });
  let orders = start();
  const ids = await orders.pushMany([{}, {}]);
  for (let week = 0; week < 3; week++) {
    await clock.tickAsync(13 * DAY);
    await orders.close();
    orders = start();
  }
  t.match(
    await orders.list({ waiting: true }),
    ids.map(() => ({ status: 'running', waiting: [{ for: 'sleep', until: 1e12 + 40 * DAY }] })),
  );
  await orders.cancel(ids[0]);
  await orders.play(ids[0]);
  await clock.tickAsync(DAY - 1);
  t.strictSame(calls, ['before', 'asked', 'before', 'asked']);
  await clock.tickAsync(DAY);
  await Promise.all(ids.map((id) => orders.result(id)));
  t.strictSame(calls.slice(4), ['after', 'after']);
});

t.test('retry keeps its count through a restart, shows its error, and is ended by wake', async (t) => {
  const store = memory();
  const { calls, keys, step } = recorder();
  const start = () =>
    open(t, { pay: retry(step('charge', failing()), { attempts: 3, delayMs: 20_000 }) }, { store });
  const first = start();
  const id = await first.push({});
  t.match(await waitsOf(first, id, 'retry'), [{ attempt: 1, error: { message: 'broken' } }]);
  await first.close();
  const second = start();
  await second.wake(id);
  await eventually(async () => (await second.inspect(id)).waiting[0]?.attempt === 2);
  await second.wake(id);
  await t.rejects(second.result(id), { message: 'broken' });
  t.equal(calls.length, 3);
  t.equal(new Set(keys).size, 1);
});

t.test('close() during a wait refunds nobody, and cleans nothing up', async (t) => {
  const store = memory();
  const { calls, step } = recorder();
  const steps = () => ({
    inner: recover(
      always(pipe(undoable(step('charge'), step('refund')), waitFor('go')), step('cleanup')),
      step('handler'),
    ),
  });
  const first = open(t, steps(), { store });
  const id = await first.push({});
  await waitsOf(first, id, 'message');
  await first.close();
  t.strictSame(calls, ['charge']);
  const second = open(t, steps(), { store });
  await second.send(id, 'go');
  await second.result(id);
  t.strictSame(calls, ['charge', 'cleanup']);
});

t.test(
  'close() hands a document back after the step under way, or aborts that and undoes nothing',
  async (t) => {
    const store = memory();
    const { calls, keys, step } = recorder();
    let hold = gate();
    const slow = step(
      'slow',
      ({ signal }) => hold && Promise.race([hold, aborted(signal).then((error) => Promise.reject(error))]),
    );
    const steps = () => ({ inner: pipe(undoable(step('charge'), step('refund')), slow, slow, step('ship')) });
    const first = open(t, steps(), { store });
    const id = await first.push({});
    await eventually(() => calls.length === 2);
    const closed = first.close();
    await pause(10);
    hold.open();
    await closed;
    t.strictSame(calls, ['charge', 'slow']);
    hold = gate();
    const second = open(t, steps(), { store });
    await eventually(() => calls.length === 3);
    await second.close({ timeoutMs: 10 });
    hold = undefined;
    await open(t, steps(), { store }).result(id);
    t.strictSame(calls, ['charge', 'slow', 'slow', 'slow', 'ship']);
    t.strictSame([keys[1] === keys[2], keys[2] === keys[3]], [false, true]);
  },
);

for (const kind of ['memory', 'sqlite']) {
  t.test(`on ${kind}, a message reaches a wait while another branch works`, async (t) => {
    const store = kind === 'memory' ? memory() : sqlite(join(t.testdir(), 'orders.db'));
    const orders = open(t, { either: race([waitFor('cancel'), ({ signal }) => aborted(signal)]) }, { store });
    const id = await orders.push({});
    await waitsOf(orders, id, 'message');
    await orders.send(id, 'cancel', true);
    t.strictSame(await orders.result(id), { cancel: true });
  });
}

t.test(
  'a sleeping document gives up its place in a limit, and cleans up if it times out in line',
  async (t) => {
    const { calls, step } = recorder();
    const hold = gate();
    const work = always(
      pipe(undoable(step('book'), step('unbook')), waitFor('go'), ({ data }) =>
        data.holds ? hold : Promise.resolve(),
      ),
      step('cleanup'),
    );
    const limited = limit(work, 1);
    const orders = open(t, { inner: race([limited, waitFor('stop')]) });
    const [holder, other] = await orders.pushMany([{ sku: 'a', holds: true }, { sku: 'b' }]);
    await eventually(() => calls.length === 2);
    await waitsOf(orders, other, 'message');
    await orders.send(holder, 'go');
    await eventually(async () => (await orders.inspect(holder)).waiting.length === 1);
    await orders.send(other, 'stop');
    await orders.result(other);
    t.strictSame(calls.slice(2), ['unbook b', 'cleanup b']);
    hold.open();
    await orders.result(holder);
  },
);

t.test('items sleep side by side, and a short sleep stays in the worker', async (t) => {
  const naps = each(
    (order) => order.lines,
    pipe(
      sleep((line) => line.ms),
      tap((line) => (line.isAwake = true)),
    ),
    { concurrency: Infinity },
  );
  const lines = Array.from({ length: 200 }, (_, index) => ({ ms: index * 2 }));
  const done = await through(open(t, { naps, both: parallel([sleep(5), sleep(150)]) }), { lines });
  t.equal(done.lines.filter((line) => line.isAwake).length, 200);
});

t.test(
  'a handler of on() or from() that waits frees its slot, and keeps its key and its choice',
  async (t) => {
    const { calls, keys, step } = recorder();
    const orders = workflow('orders', { store: memory(), concurrency: 1 });
    t.teardown(() => orders.close());
    const condition = () => calls.push('asked');
    orders.on('initial', pipe(step('ask'), waitFor('approval'), step('book')), { next: 'pause', condition });
    orders.from(pipe({ pause: pipe(sleep('1d'), (ctx) => ctx.exit()), skipped: step('skipped') }));
    const ids = await orders.pushMany([{ sku: 'a' }, { sku: 'b' }]);
    t.match(await waitsOf(orders, ids[1], 'message'), [{ path: ['orders', 'initial', 'waitFor'] }]);
    await orders.send(ids[0], 'approval', 'ada');
    await waitsOf(orders, ids[0], 'sleep');
    await orders.wake(ids[0]);
    t.strictSame(await orders.result(ids[0]), { sku: 'a', approval: 'ada' });
    t.strictSame(calls, ['asked', 'ask a', 'asked', 'ask b', 'book a']);
    t.equal(keys[0], keys[2]);
  },
);

t.test(
  'a handler that fails after its wait is undone, and its next attempt starts anew with a new key',
  async (t) => {
    const { calls, keys, step } = recorder();
    const orders = workflow('orders', { store: memory() });
    t.teardown(() => orders.close());
    const handler = pipe(
      undoable(step('charge'), step('refund')),
      sleep(120),
      step(
        'ship',
        failing(() => calls.length < 3),
      ),
    );
    orders.on('initial', handler, { next: 'done', retry: { attempts: 2, delayMs: 1 } });
    const id = await orders.push({});
    await orders.result(id);
    await orders.back(id, 'initial');
    t.strictSame(calls, ['charge', 'ship', 'refund', 'charge', 'ship', 'refund']);
    t.strictSame([keys[2], keys[3], keys[5]], [`${keys[0]}:undo`, `${keys[0]}:1`, `${keys[0]}:1:undo`]);
  },
);

t.test('a fake clock stands still while a long each works, however slow the machine', async (t) => {
  const clock = fakeClock(t);
  const slow = async ({ data }) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, data);
  const pauses = () => Array.from({ length: 300 }, (_, index) => (index === 150 ? 25 : 0));
  const orders = open(t, { first: sleep('1d'), all: each(pauses, slow), second: sleep('2d') });
  const id = await orders.push({});
  await clock.tickAsync(2 * DAY);
  t.match((await orders.inspect(id)).waiting, [{ for: 'sleep', until: 1e12 + 3 * DAY }]);
});

const policies = { limit: (step) => limit(step, 1), rateLimit: (step) => rateLimit(step, 1, { perMs: DAY }) };
for (const [name, policy] of Object.entries(policies)) {
  t.test(`close() does not wait for items that are in line for a ${name}`, async (t) => {
    const store = memory();
    const { calls, step } = recorder();
    const finished = gate();
    const ship = pipe(
      step('pack', () => finished),
      step('send'),
    );
    const steps = (wrapped) => ({ all: each((order) => order.lines, wrapped, { concurrency: 2 }) });
    const first = open(t, steps(policy(ship)), { store });
    const id = await first.push({ lines: [{ sku: 'a' }, { sku: 'b' }] });
    await eventually(() => calls.length);
    const closing = first.close({ timeoutMs: DAY });
    finished.open();
    await closing;
    t.strictSame(calls, ['pack a']);
    const roomy = name === 'limit' ? limit(ship, 2) : rateLimit(ship, 2);
    await open(t, steps(roomy), { store }).result(id);
    t.strictSame(sorted(calls), ['pack a', 'pack b', 'send a', 'send b']);
  });
}
