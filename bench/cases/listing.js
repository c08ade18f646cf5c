// node listing.js DOCUMENTS [POSTGRES_URL REDIS_URL]
// It prints the milliseconds of `counts` and of several kinds of `list`, in a store that holds so many documents.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { workflow } from '../../dist/workflow/index.js';
import { backEnds } from '../support/back-ends.js';

const documents = Number(process.argv[2]);
const options = backEnds(...process.argv.slice(3));
/** So many have failed, and so many wait, at any size. A store that scans must read everything to find them. */
const RARE = 100;
const idOf = (n) => `order ${String(n).padStart(8, '0')}`;

/** Runs one document to each outcome. */
async function makeSamples() {
  const check = async ({ data }) => assert.equal(data.id, 'finished');
  const retry = { attempts: 2, delayMs: 3_600_000, when: (error) => error.actual === 'waiting' };
  const flow = workflow('samples', { ...options, error() {} }).on('initial', check, { next: 'done', retry });
  const isWaiting = once(flow.events, 'ducted:retry');
  await flow.pushMany([{ id: 'finished' }, { id: 'failed' }, { id: 'waiting' }]);
  await Promise.allSettled([flow.result('finished'), flow.result('failed'), isWaiting]);
  await flow.close();
  const store = await options.store.open('samples');
  const samples = await store.load(['finished', 'failed', 'waiting'], false);
  await store.close();
  return samples.map(({ record }) => record);
}

/** Copies the samples' records, which is several times quicker than to run each document. */
async function fill([finished, failed, waiting]) {
  const store = await options.store.open('orders');
  const sampleAt = (n) => [failed, waiting][n % (documents / RARE)] ?? finished;
  for (let from = 0; from < documents; from += 5000) {
    const numbers = Array.from({ length: Math.min(5000, documents - from) }, (_, n) => from + n);
    await store.write(numbers.map((n) => ({ record: { ...sampleAt(n), id: idOf(n) } })));
  }
  await store.close();
}

await fill(await makeSamples());
const orders = workflow('orders', options);
const page = (filter) => async () => assert.equal((await orders.list(filter)).length, 100);
const calls = {
  counts: async () => assert.equal((await orders.counts()).done, documents - 2 * RARE),
  'list, a rare state': page({ state: 'error' }),
  'list, failed': page({ status: 'failed' }),
  'list, waiting': page({ waiting: true }),
  'list, newest first': page({ newestFirst: true }),
  'list, a page in the middle': page({ status: 'finished', after: idOf(documents / 2) }),
};

const medians = {};
for (const [name, call] of Object.entries(calls)) {
  const times = [];
  while (times.length < 101) {
    const start = performance.now();
    await call();
    times.push(performance.now() - start);
  }
  medians[name] = times.sort((a, b) => a - b)[50];
}
await orders.close();
console.log(JSON.stringify(medians));
