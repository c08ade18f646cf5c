// What happens to an order, as one pipe. The bank, the manager and the warehouse are stand-ins.
import { setTimeout as delay } from 'node:timers/promises';
import { each, pipe, recover, retry, sleep, timeout, undoable, waitFor, when } from 'ducted';

export const order = pipe({
  charge: undoable(retry(charge, { attempts: 3, delayMs: 5000, when: isPassing }), refund),
  approve: when(isLarge, pipe({ askManager, answer: recover(timeout(waitFor('approval'), '3d'), escalate) })),
  ship: each((order) => order.lines, shipLine),
  pause: sleep('7d'),
  remind,
}).named('orders');

function totalOf({ lines }) {
  return lines.reduce((sum, { quantity, cents }) => sum + quantity * cents, 0);
}

function isLarge(order) {
  return totalOf(order) > 50_000;
}

function isPassing(error) {
  return error.code === 'BANK_BUSY';
}

/** The keys of the payments that the bank has put off once. */
const putOff = new Set();

/** A durable run has a `key`. A real bank gets that too, and makes one payment for it however often it is asked. */
async function charge({ data, key = crypto.randomUUID() }) {
  await delay(300);
  if (data.card === 'declined') throw Object.assign(new Error('The card was declined'), { code: 'DECLINED' });
  if (data.card === 'flaky' && !putOff.delete(key)) {
    putOff.add(key);
    throw Object.assign(new Error('The bank does not answer'), { code: 'BANK_BUSY' });
  }
  data.payment = { id: key.slice(0, 8), cents: totalOf(data) };
}

async function refund({ data }) {
  data.refunded = data.payment.cents;
}

async function askManager({ data }) {
  data.asked = 'manager';
}

function escalate(error, { data }) {
  data.asked = 'director';
}

/** The orders for which the warehouse has sent for a teapot. So such an order fails once, and can then be played. */
const restocked = new Set();

async function shipLine({ data: line, documentId }) {
  await delay(600);
  if (line.sku === 'teapot' && !restocked.delete(documentId)) {
    restocked.add(documentId);
    throw new Error('The warehouse has no teapot');
  }
  line.shipped = true;
}

async function remind({ data }) {
  data.reminded = true;
}
