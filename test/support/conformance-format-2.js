// What a workflow must do on every store of format 2, with every queue.
import { setTimeout as delay } from 'node:timers/promises';
import { each, pipe, recover, sleep, timeout, undoable, waitFor } from 'ducted';
import { durable } from 'ducted/workflow';
import { testerOf } from './tester.js';
import { eventually, gate } from './waiting.js';

const idsOf = async (orders, options) => (await orders.list(options)).map(({ id }) => id);

const waitsOf = (orders, id) =>
  eventually(async () => {
    const { waiting } = await orders.inspect(id);
    return waiting.length > 0 && waiting;
  });

/** `makeOptions` is as for `conformance`. */
export async function format2Conformance(t, makeOptions) {
  const test = testerOf(t, makeOptions);

  await test('send does not disturb a handler under way, and is refused once it has finished', async (t, open) => {
    const [started, held] = [gate(), gate()];
    const aborts = [];
    const handler = async ({ signal }) => {
      started.open();
      await held;
      aborts.push(signal.aborted);
    };
    const [worker, client] = [open().on('initial', handler, { next: 'done' }), open()];
    await client.push({ id: 'A' });
    await started;
    await Promise.all([1, 1, 2].map((messageId) => client.send('A', 'note', {}, { messageId })));
    await client.wake('A');
    held.open();
    await worker.result('A');
    t.strictSame(aborts, [false]);
    await t.rejects(client.send('A', 'note'), { code: 'CONFLICT' });
    await t.rejects(client.send('B', 'note'), { code: 'NOT_FOUND' });
  });

  await test('lists those that wait, and the newest first; a removed id starts anew', async (t, open) => {
    const calls = [];
    const handler = async ({ data }) => {
      calls.push(data.id);
      if (data.isBad) throw new Error('busy');
    };
    const orders = open().on('initial', handler, {
      retry: { attempts: 2, delayMs: 3_600_000 },
      next: 'done',
    });
    for (const id of ['b', 'c', 'a']) await orders.push({ id, isBad: id === 'c' });
    await Promise.all([orders.result('a'), orders.result('b')]);
    await eventually(async () => (await idsOf(orders, { waiting: true })).length);
    await orders.send('c', 'note');
    t.strictSame(await idsOf(orders, { waiting: true }), ['c']);
    t.strictSame(await idsOf(orders, { waiting: false }), ['a', 'b']);
    t.strictSame(await idsOf(orders, { newestFirst: true, after: 'a' }), ['c', 'b']);

    await t.rejects(orders.remove('c'), { code: 'CONFLICT' });
    await orders.cancel('c');
    await Promise.all([t.rejects(orders.result('c'), { code: 'NOT_FOUND' }), orders.remove('c')]);
    t.strictSame(await orders.counts(), { done: 2 });
    t.strictSame(await orders.result(await orders.push({ id: 'c' })), { id: 'c' });
    t.equal(calls.filter((id) => id === 'c').length, 2, 'the message did not cut the wait short');
  });

  await test('a handler that waits frees its slot, and another worker goes on at a message or a wake', async (t, open) => {
    const calls = [];
    const note =
      (name) =>
      async ({ data }) =>
        void calls.push(`${name} ${data.id}`);
    const handler = pipe({
      ask: note('ask'),
      answer: waitFor('approval'),
      tell: note('tell'),
      pause: sleep('7d'),
    });
    const start = () => open({ concurrency: 1 }).on('initial', handler, { next: 'done' });
    const [first, client] = [start(), open()];
    await client.pushMany([{ id: 'A' }, { id: 'B' }]);
    for (const id of ['A', 'B']) t.match(await waitsOf(client, id), [{ for: 'message', name: 'approval' }]);
    await first.close();
    start();
    await client.send('B', 'approval', { by: 'ada' });
    await eventually(async () => (await waitsOf(client, 'B'))[0].for === 'sleep');
    await client.wake('B');
    t.strictSame(await client.result('B'), { id: 'B', approval: { by: 'ada' } });
    t.strictSame(calls.slice(2), ['tell B']);
    t.strictSame(await idsOf(client, { waiting: true }), ['A']);
  });

  await test('no message is lost that comes as its document goes to sleep', async (t, open) => {
    const handler = pipe({ first: waitFor('a'), second: waitFor('b') });
    const [client] = [open(), open().on('initial', handler), open().on('initial', handler)];
    const through = async (_, id) => {
      await client.push({ id });
      for (const name of ['a', 'b']) {
        await delay(id * 2);
        await client.send(id, name, id);
      }
      return client.result(id);
    };
    t.strictSame(
      await Promise.all(Array.from({ length: 20 }, through)),
      Array.from({ length: 20 }, (_, id) => ({ id, a: id, b: id })),
    );
  });

  await test('a durable pipe times out a wait, and undoes across states', async (t, open) => {
    const calls = [];
    const note = (name) => async () => void calls.push(name);
    const order = pipe({
      reserve: each(({ lines }) => lines, undoable(note('reserve'), note('release'))),
      answer: recover(timeout(waitFor('approval'), 1200), note('escalate')),
      ship: () => Promise.reject(new Error('no van')),
    }).named('orders');
    const orders = open({}, (options) => durable(order, options));
    await t.rejects(orders.result(await orders.push({ lines: [{}, {}] })), { message: 'no van' });
    t.strictSame(calls, ['reserve', 'reserve', 'escalate', 'release', 'release']);
  });

  await test('a group runs in order over two workers, through a retry', async (t, open) => {
    const calls = [];
    const handler = async ({ data }) => {
      if (calls.push(data.id) === 2) throw new Error('busy');
    };
    const options = { retry: { attempts: 2, delayMs: 20 }, next: 'done' };
    const [first] = [open(), open()].map((each) => each.on('initial', handler, options));
    await first.pushMany(
      [4, 3, 2, 1].map((id) => ({ id })),
      { group: 'ada' },
    );
    await first.result(1);
    t.strictSame(calls, [4, 3, 3, 2, 1]);
  });
}
