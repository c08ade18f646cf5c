// OpenWorkflow's three-step workflow on SQLite, which needs node:sqlite.
//   node openworkflow.js DOCUMENTS
// It prints the steps a second, from the first push to the last document's end.
import assert from 'node:assert/strict';
import { OpenWorkflow } from 'openworkflow';
import { BackendSqlite } from 'openworkflow/sqlite';
import { temporaryFile } from '../support/back-ends.js';

const STEPS = ['one', 'two', 'three'];

async function stepsPerSecond(documents) {
  const backend = BackendSqlite.connect(temporaryFile());
  const client = new OpenWorkflow({ backend });
  let left = documents;
  let onEnd;
  const ended = new Promise((resolve) => (onEnd = resolve));
  const threeSteps = client.defineWorkflow({ name: 'three-steps' }, async ({ input: doc, step }) => {
    for (const name of STEPS) doc = await step.run({ name }, async () => ({ ...doc, count: doc.count + 1 }));
    assert.equal(doc.count, STEPS.length);
    if (!--left) onEnd();
    return doc;
  });
  const worker = client.newWorker({ concurrency: 50 });
  const start = performance.now();
  for (let n = 0; n < documents; n++) await threeSteps.run({ n, count: 0 });
  // Only now, so that it does not back off from an empty queue.
  await worker.start();
  await ended;
  const seconds = (performance.now() - start) / 1000;
  await worker.stop();
  await backend.stop();
  return (documents * STEPS.length) / seconds;
}

await stepsPerSecond(200);
console.log(await stepsPerSecond(Number(process.argv[2])));
