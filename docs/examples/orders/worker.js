// Works on the orders in the SQLite file that it is given, and tells of each step that ends.
import { durable, sqlite } from 'ducted/workflow';
import { order } from './order.js';

order.on('ducted:step:end', (data, { path }) => path.length === 2 && console.log(' ', path[1]));

// With a short lease, the documents of a worker that has died are taken over soon.
const orders = durable(order, { store: sqlite(process.argv[2]), leaseMs: 1000, error() {} });
process.once('SIGTERM', () => void orders.close());
