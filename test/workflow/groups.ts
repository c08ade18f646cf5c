// Groups, as a program sees them. groups-killed.ts has several processes, and the store tests have the races.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { memory, sqlite } from 'ducted/workflow';
import t from 'tap';
import { eventually, gate } from '../support/waiting.js';
import { nothing, open } from './fixtures/open.js';
import { promiseStore } from './fixtures/own.js';

const docsOf = (ids) => ids.map((id) => ({ id }));
const allResults = (orders, ids) => Promise.all(ids.map((id) => orders.result(id)));

/** A queue that only records its jobs, a moment after it is given them. */
function slowQueue() {
  const ids = [];
  const add = (jobs) => sleep(20).then(() => void ids.push(...jobs.map(({ id }) => id)));
  return { ids, open: async () => ({ add, consume: () => nothing, close: nothing }) };
}

for (const [kind, storeOf] of Object.entries({
  memory: () => memory(),
  SQLite: (t) => sqlite(join(t.testdir(), 'orders.db')),
})) {
  await t.test(
    `on ${kind}, a document keeps its place through a retry, and holds up no other group`,
    async (t) => {
      const calls = [];
      const orders = open(t, { store: storeOf(t), concurrency: 1 }).on(
        'initial',
        async ({ data }) => {
          if (calls.push(data.id) === 1) throw new Error('not yet');
        },
        { next: 'done', retry: { attempts: 2, delayMs: 600_000, maxDelayMs: 600_000, jitter: false } },
      );
      await orders.pushMany(docsOf(['z', 'y', 'x']), { group: 'ada' });
      await eventually(async () => (await orders.inspect('z')).waiting.length);
      await orders.result(await orders.push({ id: 'other' }, {}, { group: 'bob' }));
      await orders.result(await orders.push({ id: 'alone' }));
      t.hasStrict(await orders.inspect('y'), {
        status: 'running',
        waiting: [{ for: 'group', name: 'ada', path: ['orders', 'initial'] }],
      });
      await orders.wake('y');
      await orders.wake('z');
      await orders.result('x');
      t.strictSame(calls, ['z', 'other', 'alone', 'z', 'y', 'x']);
    },
  );

  await t.test(
    `on ${kind}, one that failed or was cancelled makes way, and is next when played`,
    async (t) => {
      const calls = [];
      const mayEnd = gate();
      const orders = open(t, { store: storeOf(t) }).on(
        'initial',
        async ({ data }) => {
          if (calls.push(data.id) === 1) throw new Error('declined');
          await mayEnd;
        },
        { next: 'done' },
      );
      const ids = await orders.pushMany(docsOf(['a', 'b', 'c', 'd']), { group: 'ada' });
      await eventually(() => calls.includes('b'));
      await orders.cancel('b');
      await eventually(() => calls.includes('c'));
      for (const id of ['b', 'a']) await orders.play(id);
      mayEnd.open();
      await allResults(orders, ids);
      t.strictSame(calls, ['a', 'b', 'c', 'a', 'b', 'd']);
    },
  );

  await t.test(
    `on ${kind}, a queue gets no job for a document without a place, and close loses none`,
    async (t) => {
      const queue = slowQueue();
      const client = open(t, { store: storeOf(t), queue, groupConcurrency: 2 });
      await client.pushMany(docsOf(['a', 'b', 'c']), { group: 'ada' });
      await client.push({ id: 'd' }, {}, { group: 'ada' });
      await client.push({ id: 'e' }, {}, { group: 'bob' });
      await client.close();
      t.strictSame(queue.ids, ['a', 'b', 'e']);
    },
  );
}

await t.test('a doc store that answers out of order does not reorder a group', async (t) => {
  const inner = promiseStore();
  const docStore = { load: inner.load, save: (doc) => sleep(30 - doc.n * 10).then(() => inner.save(doc)) };
  const calls = [];
  const orders = open(t, { docStore }).on('initial', async ({ data }) => void calls.push(data.n), {
    next: 'done',
  });
  await allResults(orders, await orders.pushMany([{ n: 0 }, { n: 1 }, { n: 2 }], { group: 'ada' }));
  t.strictSame(calls, [0, 1, 2]);
});

await t.test('a group that is no name is refused, as is one on a store without groups', async (t) => {
  const orders = open(t);
  for (const group of ['', NaN, null, 'a\0', () => ({}), async () => 'ada'])
    await t.rejects(orders.pushMany([{}], { group }), { code: 'BAD_ARGUMENT', message: /group/ });
  t.strictSame(await orders.counts(), {});
  const own = open(t, { store: undefined, stateStore: promiseStore() });
  await t.rejects(own.push({}, {}, { group: 'ada' }), { code: 'UNSUPPORTED', message: /group.*sqlite/ });
});

await t.test('a number is the same group as its text, and inspect and list show the group', async (t) => {
  const client = open(t);
  await client.pushMany([{ id: 'a', customer: 42 }, { id: 'b' }], { group: (doc) => doc.customer });
  await client.push({ id: 'c' }, {}, { group: '42' });
  t.strictSame(
    (await client.list()).map(({ group, waiting }) => [group, waiting.length]),
    [
      ['42', 0],
      [undefined, 0],
      ['42', 1],
    ],
  );
  t.equal((await client.inspect('a')).group, '42');
  t.notOk('group' in (await client.inspect('b')));
});

await t.test('options in the wrong place do not lose the order in silence', async (t) => {
  const client = open(t);
  await t.rejects(client.pushMany([{}], {}, { group: 'ada' }), {
    code: 'BAD_ARGUMENT',
    message: /pushMany\(docs, \{ group \}\)/,
  });
  await client.push({}, { group: 'admins' }, {});
  await client.push({}, { group: 'admins', user: 'ada' });
  t.strictSame(client.logged, []);
  for (const id of ['a', 'b']) await client.push({ id }, { group: 'ada' });
  t.equal(client.logged.length, 1);
  t.match(client.logged[0], 'write push(doc, {}, { group })');
  t.strictSame((await client.inspect('b')).meta, { group: 'ada' });
});
