// What was stored in each released format opens, whole, and goes on.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sqlite, workflow } from 'ducted/workflow';
import t from 'tap';
import { eventually } from '../support/waiting.js';
import { define, values } from './fixtures/format-1.js';
import { promiseStore } from './fixtures/own.js';

const sample = (name) => new URL(`fixtures/${name}`, import.meta.url);

async function checkAtRest(t, orders) {
  t.strictSame(await orders.result(42), { id: 42, trail: ['initial', 'paid'], values });
  t.hasStrict(await orders.inspect(42), { id: 42, state: 'shipped', meta: { by: 'web' } });
  await t.rejects(orders.result('failed'), { message: 'declined', code: 'DECLINED', cause: 'no funds' });
  const { status, transitions } = await orders.inspect('paused');
  t.strictSame([status, transitions.map(({ to }) => to)], ['paused', ['paid', 'shipped', 'paid']]);
  await orders.back(42, 'initial');
  for (const id of [42, 'failed', 'paused']) {
    await orders.play(id);
    t.strictSame((await orders.result(id)).trail, ['initial', 'paid']);
  }
}

await t.test('a SQLite file of format 1 opens, and its documents go on', async (t) => {
  const file = join(t.testdir(), 'orders.db');
  copyFileSync(sample('format-1.db'), file);
  const calls = [];
  const hook = (what, { data, user }) => calls.push(`${data.id}: ${what}, ${user}`);
  const orders = define(workflow('orders', { store: sqlite(file), error() {} }), hook);
  try {
    for (const id of ['retrying', 'leased'])
      t.strictSame((await orders.result(id)).trail, ['initial', 'paid']);
    await eventually(async () => (await orders.inspect('rewinding')).status === 'paused');
    t.strictSame(calls.map(String).sort(), [
      'leased: paid, first',
      'retrying: paid, first',
      'rewinding: undo initial, first',
    ]);
    await checkAtRest(t, orders);
    t.strictSame(await orders.counts(), { shipped: 5, initial: 1 });
  } finally {
    await orders.close();
  }
});

await t.test('state documents of format 1 open, and a newer one is refused', async (t) => {
  const stateStore = promiseStore();
  const stored = JSON.parse(readFileSync(sample('format-1.json'), 'utf8'));
  for (const doc of [...Object.values(stored), { ...stored.failed, id: 'newer', ducted: 2 }])
    await stateStore.save(doc);
  const orders = define(workflow('orders', { stateStore }), () => {});
  t.teardown(() => orders.close());
  await checkAtRest(t, orders);
  await t.rejects(orders.play('newer'), { code: 'NEWER_FORMAT' });
});
