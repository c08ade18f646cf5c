// Three orders are pushed. One fails on a bug, and is rolled back and played to its end once that is mended.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sqlite } from 'ducted/workflow';
import '../build-sqlite.js';
import { ledger, ordersWith } from './orders.js';

const folder = mkdtempSync(join(tmpdir(), 'orders-'));
const options = { store: sqlite(join(folder, 'orders.db')), error: console.log };

const buggy = ordersWith(({ cents, discount }) => cents * (1 - discount), options);
const ids = await buggy.pushMany([
  { id: 'A-1', cents: 1200, discount: 0 },
  { id: 'A-2', cents: 999, discount: 0.5 },
  { id: 'A-3', cents: 500, discount: 0.5 },
]);
await Promise.allSettled(ids.map((id) => buggy.result(id)));
console.log('With the bug:', await buggy.counts());
await buggy.close();

const mended = ordersWith(({ cents, discount }) => Math.round(cents * (1 - discount)), options);
for (const { id } of await mended.list({ status: 'failed' })) {
  await mended.back(id, 'initial');
  await mended.play(id);
  await mended.result(id);
  for (const { from, to, kind } of (await mended.inspect(id)).transitions)
    console.log(`${id}: ${from} -> ${to}${kind ? ` (${kind})` : ''}`);
}
console.log('Mended:', await mended.counts());
console.log('Ledger:', [...ledger.values()]);
await mended.close();
rmSync(folder, { recursive: true });
