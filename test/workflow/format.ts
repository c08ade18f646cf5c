// What was stored in each released format opens, whole, and goes on.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sqlite, workflow } from 'ducted/workflow';
import t from 'tap';
import { define } from './fixtures/format-1.js';
import { promiseStore } from './fixtures/own.js';
import { checkAtRest, checkGoesOn, sample } from './fixtures/samples.js';

await t.test('a SQLite file of format 1 opens, and its documents go on', async (t) => {
  const file = join(t.testdir(), 'orders.db');
  copyFileSync(sample('format-1.db'), file);
  await checkGoesOn(t, { store: sqlite(file) });
});

await t.test('state documents of format 1 open, and a newer one is refused', async (t) => {
  const stateStore = promiseStore();
  const stored = JSON.parse(readFileSync(sample('format-1.json'), 'utf8'));
  for (const doc of [...Object.values(stored), { ...stored.failed, id: 'newer', ducted: 3 }])
    await stateStore.save(doc);
  const orders = define(workflow('orders', { stateStore }), () => {});
  t.teardown(() => orders.close());
  await checkAtRest(t, orders);
  await t.rejects(orders.play('newer'), { code: 'NEWER_FORMAT' });
});
