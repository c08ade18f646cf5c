// node durable.js top-level|nested DOCUMENTS [POSTGRES_URL REDIS_URL]: steps a second, of documents with three
// node durable.js each ITEMS: the milliseconds of one document with so many items
import assert from 'node:assert/strict';
import { each, pipe } from '../../dist/index.js';
import { durable } from '../../dist/workflow/index.js';
import { backEnds, pushAll } from '../support/back-ends.js';

const [shape, size, ...urls] = process.argv.slice(2);
const options = { ...backEnds(...urls), concurrency: 50 };
const count = async ({ data }) => data.count++;
const three = () => pipe({ first: count, second: count, third: count });

/** From the first push to the last document's end. */
async function stepsPerSecond(name, documents) {
  const flow = durable((shape === 'nested' ? pipe({ all: three() }) : three()).named(name), options);
  let left = documents;
  const ended = new Promise((resolve) =>
    flow.events.on('ducted:end', (doc) => {
      assert.equal(doc.count, 3);
      if (!--left) resolve();
    }),
  );
  await flow.counts();
  const start = performance.now();
  await pushAll(flow, documents, (n) => ({ n, count: 0 }));
  await ended;
  const seconds = (performance.now() - start) / 1000;
  await flow.close();
  return (documents * 3) / seconds;
}

async function msOfEach(name, length) {
  const flow = durable(pipe({ all: each((data) => data.items, count) }).named(name), options);
  await flow.counts();
  const start = performance.now();
  const done = await flow.result(await flow.push({ items: Array.from({ length }, () => ({ count: 0 })) }));
  const ms = performance.now() - start;
  assert.equal(done.items.filter((item) => item.count === 1).length, length);
  await flow.close();
  return ms;
}

const measure = shape === 'each' ? msOfEach : stepsPerSecond;
await measure('warm-up', 1000);
console.log(await measure('measured', Number(size)));
