import { join } from 'node:path';
import t from 'tap';
import { memory, sqlite } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { couchdb } from 'ducted/workflow/couchdb';
import { postgres } from 'ducted/workflow/postgres';
import { startCouchStandIn, startPostgres } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually } from '../support/waiting.js';
import { openShop, serveInspector } from './fixtures/serve.js';

const idsOf = ({ rows }) => rows.map(({ id }) => id);
const many = (count, prefix, fields) =>
  Array.from({ length: count }, (_, n) => ({ id: `${prefix}${n}`, ...fields(n) }));

/** Calls `bulk` for page after page, as the browser does. */
async function bulk(post, fields) {
  let [changed, after] = [0];
  do {
    const page = await post('bulk', { ...fields, after });
    [changed, after] = [changed + page.changed, page.next];
  } while (after);
  return changed;
}

async function withServer(t, start) {
  const server = await start();
  // Added first, so it runs last.
  t.teardown(() => server.stop());
  return server.url;
}

const STORES = {
  memory: async () => ({ store: memory() }),
  sqlite: async (t) => ({ store: sqlite(join(t.testdir(), 'orders.db')) }),
  async postgres(t) {
    const url = await withServer(t, startPostgres);
    return { store: postgres(url), queue: bullmq(url) };
  },
};

for (const [name, optionsOf] of Object.entries(STORES)) {
  t.test(
    `counts, lists and bulk actions on ${name}`,
    name === 'postgres' ? skipWithout(name) : {},
    async (t) => {
      const shop = openShop(t, await optionsOf(t));
      const { get, post } = await serveInspector(t, shop.orders);
      await shop.settle(...many(105, 'box-', (n) => ({ bug: `No box of size ${n}` })));
      for (const doc of [{ id: 'B' }, { id: 'b-1', busy: true }, { id: 'b%', bug: 'Lost' }, { id: 'b' }])
        await shop.settle(doc);

      const { counts, failures, waits } = await get('overview');
      t.strictSame(
        counts.map(({ state, status, waiting, count }) => `${state} ${status} ${waiting} ${count}`).sort(),
        ['error failed false 106', 'initial running true 1', 'shipped finished false 2'],
      );
      t.strictSame(
        failures.map(({ message, count }) => [message, count]),
        [
          ['No box of size #', 105],
          ['Lost', 1],
        ],
      );
      t.strictSame(
        waits.map((wait) => [wait.for, wait.state, wait.count]),
        [['retry', 'initial', 1]],
      );

      const seen = [];
      for (let page = { next: '' }; page.next !== undefined; seen.push(...idsOf(page)))
        page = await get('documents', { after: page.next });
      t.strictSame(seen.slice(0, 4), ['b', 'b%', 'b-1', 'B'], 'the newest come first');
      t.strictSame([seen.length, new Set(seen).size], [109, 109], 'the pages hold each once');
      t.strictSame(idsOf(await get('documents', { waiting: true })), ['b-1']);
      t.strictSame(idsOf(await get('documents', { search: 'b%' })), ['b%']);
      t.strictSame(idsOf(await get('documents', { search: 'b', status: 'finished' })), ['b']);
      t.strictSame(
        idsOf(await get('documents', { search: 'box-10' })),
        ['', 0, 1, 2, 3, 4].map((n) => `box-10${n}`),
      );

      const boxes = { action: 'play', cause: failures[0].cause };
      t.strictSame(await get('count', boxes), { count: 105, isExact: true });
      t.equal(await bulk(post, boxes), 105, 'one that fails again at once is played once');
      await eventually(async () => (await shop.orders.counts()).error === 106);
      t.equal((await shop.orders.inspect('b%')).errors.length, 1, 'another cause is left alone');
      t.equal(await bulk(post, { action: 'cancel', state: 'paid' }), 0);
      t.equal(await bulk(post, { action: 'cancel', waiting: true }), 1);
      shop.isMended = true;
      t.equal(await bulk(post, { action: 'play', search: 'box-10' }), 6);
      t.strictSame(await get('count', { action: 'play' }), { count: 101, isExact: true });
    },
  );
}

t.test('a store of format 1 gives what it can, and says what it cannot', async (t) => {
  const url = await withServer(t, startCouchStandIn);
  const shop = openShop(t, { store: couchdb({ url, db: 'orders' }) });
  const { get, post } = await serveInspector(t, shop.orders);
  await shop.settle({ id: 'A' }, { id: 'B', bug: 'Lost' });
  t.match(await get('overview'), { notice: /counts by state alone/, failures: { length: 1 } });
  t.strictSame(idsOf(await get('documents')), ['A', 'B']);
  t.strictSame(idsOf(await get('documents', { search: 'B' })), ['B']);
  t.match(await get('document', { id: 'B' }), { isDurable: false, error: { message: 'Lost' } });
  t.match(await post('send', { id: 'B', name: 'go' }), { status: 501, code: 'UNSUPPORTED' });
  t.equal(await bulk(post, { action: 'play' }), 1);
});

t.test('a store with only load and save opens a document by its id', async (t) => {
  const saved = new Map();
  const stateStore = { load: async (id) => saved.get(id), save: async (doc) => void saved.set(doc.id, doc) };
  const shop = openShop(t, { stateStore });
  const { get } = await serveInspector(t, shop.orders);
  await shop.settle({ id: 'A' });
  t.match(await get('overview'), { notice: /only load and save/ });
  t.match(await get('documents'), { status: 501 });
  t.match(await get('document', { id: 'A' }), { state: 'shipped', timeline: { length: 3 } });
});

t.test('the timeline keeps attempts and messages, and tells what each transition changed', async (t) => {
  const shop = openShop(t);
  const { get, post } = await serveInspector(t, shop.orders);
  const lines = async () =>
    (await get('document', { id: 'A' })).timeline.map(({ title, error }) =>
      [title, error?.message].join('|'),
    );
  await shop.orders.push({ id: 'A', busy: true, coupon: 'X' }, { note: 'n'.repeat(10_000) });
  await eventually(async () => (await lines()).length === 2);
  await post('wake', { id: 'A' });
  await eventually(async () => (await lines()).length === 3);
  await post('send', { id: 'A', name: 'note', payload: '{"n":123456789012345678}' });
  shop.isMended = true;
  await post('wake', { id: 'A' });
  await shop.orders.result('A');
  const all = await lines();
  t.strictSame(
    all.filter((line) => !line.startsWith('Message')),
    [
      'Pushed|',
      'Attempt 1 failed|The bank is busy',
      'Attempt 2 failed|The bank is busy',
      'initial|',
      'paid|',
    ],
  );
  t.ok(all.includes('Message “note”|'));
  t.hasStrict(await get('value', { id: 'A', part: 'message', seq: 0 }), {
    children: [{ key: 'n', text: '123456789012345678n' }],
  });
  t.strictSame((await get('changes', { id: 'A', seq: 1 })).changes, [
    { path: 'coupon', before: '"X"' },
    { path: 'total', after: '24' },
    { path: 'ctx.meta.priced', after: 'true' },
  ]);
});

t.test('only the newest 20 attempts of a transition are kept, and they are short', async (t) => {
  const { orders } = openShop(t);
  let attempts = 0;
  const flaky = async () => {
    if (++attempts <= 25) throw new Error('x'.repeat(5000));
  };
  orders.on('shipped', flaky, { retry: { attempts: 30, delayMs: 0 } });
  const { get } = await serveInspector(t, orders);
  await orders.result(await orders.push({ id: 'A' }));
  const failed = (await get('document', { id: 'A' })).timeline.filter(({ kind }) => kind === 'attempt');
  t.strictSame(
    [failed.length, failed[0].title, failed[0].error.message.length],
    [20, 'Attempt 6 failed', 300],
  );
});
