// One pipe, unchanged: on one value, over a CSV file, and durably on two workers.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { batch, etl, readCsv } from 'ducted/etl';
import { sqlite, workflow } from 'ducted/workflow';
import '../build-sqlite.js';
import { price } from './price.js';

const totals = (orders) => orders.map(({ id, total }) => `${id} ${total}`).join(', ');
const rows = readCsv(join(import.meta.dirname, 'orders.csv'), {
  columns: { count: 'number', cents: 'number' },
});

console.log('One value: ', totals([await price.run({ id: 'A-2', count: 10, cents: 999 })]));

console.log('A CSV file:', totals(await etl().use(rows).use(price).collect()));

const folder = mkdtempSync(join(tmpdir(), 'three-ways-'));
const file = join(folder, 'orders.db');
// Each takes some of the states, so every order passes through both.
const workers = [['check', 'discount'], ['subtotal']].map((states) =>
  fork(join(import.meta.dirname, 'worker.js'), [file, ...states]),
);
const orders = workflow('orders', { store: sqlite(file), work: false }).from(price);
const ids = await etl()
  .use(rows)
  .use(batch((docs) => orders.pushMany(docs)))
  .collect();
console.log('Two workers:', totals(await Promise.all(ids.map((id) => orders.result(id)))));

for (const worker of workers) worker.disconnect();
await Promise.all([orders.close(), ...workers.map((worker) => once(worker, 'exit'))]);
rmSync(folder, { recursive: true });
