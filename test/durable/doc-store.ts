import { assign, each, pipe, undoable, waitFor } from 'ducted';
import t from 'tap';
import { failing, open, waitsOf } from './fixtures/open.js';

function withRows(t, steps) {
  const rows = new Map();
  const docStore = {
    load: async (id) => structuredClone(rows.get(id)),
    save: async (doc) => void rows.set(doc.id, structuredClone(doc)),
  };
  return { rows, orders: open(t, steps, { docStore }) };
}

t.test(
  'an edit in the doc store during a wait is kept, unless the state has changed that field',
  async (t) => {
    const { rows, orders } = withRows(t, {
      approve: pipe(
        assign(() => ({ status: 'asked' })),
        waitFor('approval'),
        assign(({ address }) => ({ shippedTo: address })),
      ),
    });
    await orders.push({ id: 'A', address: 'Leeds', status: 'new', note: 'call first' });
    await waitsOf(orders, 'A', 'message');
    rows.set('A', { id: 'A', address: 'Oslo', status: 'edited' });
    await orders.send('A', 'approval');
    await orders.result('A');
    t.strictSame(rows.get('A'), { id: 'A', address: 'Oslo', status: 'asked', shippedTo: 'Oslo' });
  },
);

t.test('an edit does not part an item under way from its list', async (t) => {
  const { rows, orders } = withRows(t, { all: each((order) => order.lines, waitFor('packed')) });
  await orders.push({ id: 'A', lines: [{ sku: 'a' }] });
  await waitsOf(orders, 'A', 'message');
  rows.set('A', { id: 'A', lines: [{ sku: 'b' }], note: 'new' });
  await orders.send('A', 'packed', true);
  t.strictSame(await orders.result('A'), { id: 'A', lines: [{ sku: 'a', packed: true }], note: 'new' });
});

t.test('play takes an edit over, but not what the undone steps had written', async (t) => {
  const charge = assign(({ charges }) => ({ charges: charges + 1 }));
  const { rows, orders } = withRows(t, {
    pay: undoable(charge, async () => {}),
    ship: async (ctx) => failing((order) => !order.address)(ctx),
  });
  await t.rejects(orders.result(await orders.push({ id: 'A', charges: 0 })), { message: 'broken' });
  rows.get('A').address = 'Oslo';
  await orders.play('A');
  t.strictSame(await orders.result('A'), { id: 'A', charges: 1, address: 'Oslo' });
});
