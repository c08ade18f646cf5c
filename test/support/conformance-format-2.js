// What a workflow must do on every store of format 2, with every queue.
import { testerOf } from './tester.js';
import { eventually, gate } from './waiting.js';

const idsOf = async (orders, options) => (await orders.list(options)).map(({ id }) => id);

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
