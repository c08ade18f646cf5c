// node groups.js DOCUMENTS GROUPS BACKLOG [POSTGRES_URL REDIS_URL]
// It prints the transitions a second of DOCUMENTS that are spread over GROUPS (0: they have none), pushing included.
// BACKLOG more are pushed before them, in one group. They are worked on meanwhile, and do not count.
import assert from 'node:assert/strict';
import { workflow } from '../../dist/workflow/index.js';
import { backEnds, pushAll } from '../support/back-ends.js';

const [documents, groups, backlog] = process.argv.slice(2, 5).map(Number);
const options = { ...backEnds(...process.argv.slice(5)), concurrency: 50 };
const STATES = ['initial', 'one', 'two'];
const byKey = { group: (doc) => doc.key };

async function rate(name, count, waiting) {
  const client = workflow(name, options);
  await pushAll(client, waiting, (n) => ({ n, key: 'backlog', count: 0 }), byKey);
  await client.close();

  const flow = workflow(name, options);
  STATES.forEach((state, place) =>
    flow.on(state, async ({ data }) => data.count++, { next: STATES[place + 1] ?? 'done' }),
  );
  const newest = new Map();
  let left = count;
  const ended = new Promise((resolve) =>
    flow.events.on('ducted:end', ({ n, key, count }) => {
      assert.equal(count, STATES.length);
      if (key !== undefined) assert.ok(n > (newest.get(key) ?? -1), 'A document overtook one of its group.');
      newest.set(key, n);
      if (key !== 'backlog' && !--left) resolve();
    }),
  );
  await flow.counts();
  const start = performance.now();
  await pushAll(flow, count, (n) => ({ n, count: 0, ...(groups && { key: `key ${n % groups}` }) }), byKey);
  await ended;
  const perSecond = (count * STATES.length) / ((performance.now() - start) / 1000);
  await flow.close();
  return perSecond;
}

await rate('warm-up', 2000, 0);
console.log(await rate('measured', documents, backlog));
