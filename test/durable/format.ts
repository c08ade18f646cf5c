// Checkpoints of format 2 go on from where they stand, with the keys that they had.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { durable, sqlite } from 'ducted/workflow';
import t from 'tap';
import { define } from './fixtures/format-2.js';
import { waitsOf } from './fixtures/open.js';

const file = join(t.testdir(), 'orders.db');
copyFileSync(new URL('fixtures/format-2.db', import.meta.url), file);

const calls = { retrying: [], waiting: [], sleeping: [], failed: [] };
const { order, steps } = define(async (name, { documentId, data, key }) => {
  calls[documentId].push(name === 'charge' ? key : [name, data.sku].join(' ').trim());
  if (name === 'pack' && documentId !== 'failed') throw new Error('no box');
});
const open = (work) => durable(order, { steps, store: sqlite(file), work, error() {} });

const client = open(false);
await client.send('waiting', 'approval', 'ada');
await Promise.all([client.wake('retrying'), client.wake('sleeping'), client.play('failed')]);
await client.close();

const orders = open(true);
for (const id of ['retrying', 'waiting']) await t.rejects(orders.result(id), { message: 'no box' });
await waitsOf(orders, 'failed', 'sleep');
const { sent, lines, paidAt } = await orders.result('sleeping');
await orders.close();

const packed = ['a', 'b'].map((sku) => ({ sku, isPacked: true }));
t.strictSame({ sent, lines, paidAt }, { sent: packed, lines: packed, paidAt: new Date(0) });
t.strictSame(calls.retrying, ['962d7093-edaa-8049-8425-ace5c700cc12', 'pack a', 'refund']);
t.strictSame(calls.waiting, ['pack a', 'refund']);
t.strictSame(calls.sleeping, ['send b', 'thank']);
t.strictSame(calls.failed.slice(1), ['pack a']);
t.not(calls.failed[0], '21929d98-1724-8e6d-8c25-a84c5a504b9d', 'a charge that was undone has a new key');
