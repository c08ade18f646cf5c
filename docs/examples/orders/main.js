// One pipe, run in this process, and then durably by a worker that is killed while it ships.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { durable, sqlite } from 'ducted/workflow';
import '../build-sqlite.js';
import { order } from './order.js';

const newOrder = () => ({
  lines: [
    { sku: 'desk', quantity: 1, cents: 60_000 },
    { sku: 'lamp', quantity: 2, cents: 4000 },
  ],
});

console.log('In this process:');
const run = order.run(newOrder(), {
  on: {
    'ducted:step:start'(_, { path }) {
      if (path.length === 2) console.log(' ', path[1]);
      // Nobody keeps a process up for a week, and an abort refunds the customer.
      if (path[1] === 'pause') run.abort('it is closing time');
    },
  },
});
run.send('approval', { by: 'ada' });
await run.catch((error) => console.log(`  ${error.message}: refunded ${run.data.refunded}`));

console.log('Durably:');
const folder = mkdtempSync(join(tmpdir(), 'orders-'));
const file = join(folder, 'orders.db');
const orders = durable(order, { store: sqlite(file), work: false });
const id = await orders.push(newOrder());
await orders.send(id, 'approval', { by: 'ada' });

async function until(isSo) {
  while (!isSo(await orders.inspect(id))) await delay(20);
}

const startWorker = () => fork(new URL('worker.js', import.meta.url), [file]);
const first = startWorker();
await until(({ doc }) => doc.lines[0].shipped);
first.kill('SIGKILL');
await once(first, 'exit');
console.log('  (killed after the first line has shipped)');

const second = startWorker();
await until(({ waiting }) => waiting[0]?.for === 'sleep');
console.log('  (woken, rather than waiting a week)');
await orders.wake(id);
const { lines, reminded, refunded = 0 } = await orders.result(id);
second.kill();
await once(second, 'exit');
console.log(
  '  shipped:',
  lines.filter(({ shipped }) => shipped).length,
  'reminded:',
  reminded,
  'refunded:',
  refunded,
);

await orders.close();
rmSync(folder, { recursive: true });
