// Three-transition documents in PostgreSQL, on worker processes that each also push their share.
//   node scaling.js POSTGRES_URL QUEUE_URL DOCUMENTS CONCURRENCY WORKERS [apart]
// With `apart`, each state has a worker of its own within a process, so that every transition passes through the queue.
// It prints { perSecond, postgres, redis }: transitions a second, from the first push to the last end, and round trips for each.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { bullmq } from '../../dist/workflow/backends/bullmq/index.js';
import { postgres } from '../../dist/workflow/backends/postgres/index.js';
import { workflow } from '../../dist/workflow/index.js';
import { roundTrips } from '../support/round-trips.js';

const [storeUrl, queueUrl, ...rest] = process.argv.slice(2);
const [documents, concurrency, processes] = rest.map(Number);
const STATES = ['initial', 'one', 'two'];

await (process.send ? work() : measure());

async function measure() {
  const workers = Array.from({ length: processes }, () =>
    fork(fileURLToPath(import.meta.url), process.argv.slice(2)).on(
      'exit',
      (code) => code && process.exit(code),
    ),
  );
  const answers = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  const tell = (message) => workers.forEach((worker) => worker.send(message));
  await answers();

  async function run(count) {
    const share = Math.ceil(count / processes);
    const transitions = share * processes * STATES.length;
    const start = performance.now();
    tell({ push: share });
    await new Promise((resolve) => {
      let left = share * processes;
      for (const worker of workers) worker.on('message', ({ ended }) => (left -= ended) || resolve());
    });
    const perSecond = transitions / ((performance.now() - start) / 1000);
    for (const worker of workers) worker.removeAllListeners('message');
    tell({});
    const trips = await answers();
    const each = (server) => trips.reduce((sum, counts) => sum + counts[server], 0) / transitions;
    return { perSecond, postgres: each('postgres'), redis: each('redis') };
  }

  await run(documents / 5);
  console.log(JSON.stringify(await run(documents)));
  for (const worker of workers) worker.disconnect();
}

async function work() {
  let ended = 0;
  const report = () => {
    process.send({ ended });
    ended = 0;
  };
  const shares = rest.includes('apart') ? STATES.map((state) => [state]) : [STATES];
  const flows = shares.map((work) => {
    const flow = workflow('bench', { store: postgres(storeUrl), queue: bullmq(queueUrl), concurrency, work });
    STATES.forEach((state, place) =>
      flow.on(state, async ({ data }) => void (data.count += 1), { next: STATES[place + 1] ?? 'done' }),
    );
    flow.events.on('ducted:end', ({ count }) => {
      if (count !== STATES.length) throw new Error('A transition was left out.');
      if (!ended++) setImmediate(report);
    });
    return flow;
  });
  await Promise.all(flows.map((flow) => flow.counts()));

  process.on('disconnect', () => flows.forEach((flow) => void flow.close()));
  process.on('message', ({ push }) => {
    if (push) void flows[0].pushMany(Array.from({ length: push }, (_, n) => ({ n, count: 0 })));
    else process.send(roundTrips());
  });
  process.send({});
}
