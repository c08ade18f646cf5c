// `npm run demo`: a shop with made-up traffic, and its inspector. It keeps everything in memory, and runs until Ctrl-C.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setInterval } from 'node:timers/promises';
import { memory } from 'ducted/workflow';
import { inspector } from 'ducted/workflow/ui';
import { ordersWith } from './orders.js';

const totalOf = ({ cents, discount }) => cents * (1 - discount);
// The inspector shows the failures, so they need no line in the terminal.
const orders = ordersWith(totalOf, { store: memory(), error: () => {} });

let number = 1000;
function newOrder() {
  number++;
  return { id: `A-${number}`, cents: 500 + ((number * 37) % 9000), discount: number % 7 ? 0 : 0.5 };
}
await orders.pushMany(Array.from({ length: 60 }, newOrder));

const token = randomUUID();
const server = createServer(inspector(orders, { token }));
await once(server.listen(0, '127.0.0.1'), 'listening');
console.log(`Open http://127.0.0.1:${server.address().port}/?token=${token}`);

for await (const _ of setInterval(1000)) {
  await orders.push(newOrder());
  await orders.prune({ olderThanMs: 600_000 });
}
