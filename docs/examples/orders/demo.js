// `npm run demo`: a shop with made-up traffic, and its inspector. It keeps everything in memory, and runs until Ctrl-C.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { durable, memory } from 'ducted/workflow';
import { inspector } from 'ducted/workflow/ui';
import { order } from './order.js';

// The inspector shows the failures, so they need no line in the terminal.
const orders = durable(order, { store: memory(), concurrency: 50, error: () => {} });

let number = 0;
function newOrder() {
  number++;
  const lines = [{ sku: 'tea', quantity: 1 + (number % 3), cents: 650 }];
  if (number % 5 === 0) lines.push({ sku: 'samovar', quantity: 1, cents: 64_000 });
  if (number % 13 === 0) lines.push({ sku: 'teapot', quantity: 1, cents: 3900 });
  const card = number % 17 === 0 ? 'declined' : number % 4 === 0 ? 'flaky' : 'good';
  return { id: `A-${1000 + number}`, card, lines };
}

/** Stands in for the manager, who answers within two minutes, and for the week, which passes in ten seconds. */
async function moveOn({ id, waiting: [wait], updatedAt }) {
  const waitedMs = Date.now() - updatedAt;
  if (wait.for === 'message' && waitedMs > 120_000) await orders.send(id, 'approval', { by: 'manager' });
  if (wait.for === 'sleep' && waitedMs > 10_000) await orders.wake(id);
}

await orders.pushMany(Array.from({ length: 40 }, newOrder));

const token = randomUUID();
const server = createServer(inspector(orders, { token }));
await once(server.listen(0, '127.0.0.1'), 'listening');
console.log(`The inspector is at http://127.0.0.1:${server.address().port}/?token=${token}`);
console.log(
  'Send a large order its approval, wake one that sleeps, or play a failed one. Ctrl-C stops the demo.',
);

for (;;) {
  await delay(1000);
  await orders.push(newOrder());
  // Somebody may have cancelled one in the inspector since it was listed.
  await Promise.allSettled((await orders.list({ waiting: true })).map(moveOn));
  await orders.prune({ olderThanMs: 600_000 });
}
