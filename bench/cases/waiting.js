// node waiting.js asleep COUNT | send, each on a SQLite file.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { pipe, sleep, waitFor, when } from '../../dist/index.js';
import { durable, sqlite } from '../../dist/workflow/index.js';
import { pushAll, temporaryFile } from '../support/back-ends.js';

const NEW_DOCUMENTS = 5000;
const count = async ({ data }) => data.count++;
const isSleeper = (data) => data.isSleeper;
const reminders = pipe({ nap: when(isSleeper, sleep('30d')), first: count, second: count }).named(
  'reminders',
);
const report = async ({ data }) => void process.send(Date.now() - data.sentAt);
const approvals = pipe({ wait: waitFor('go', { into: 'sentAt' }), report }).named('approvals');

const open = (steps, file, options) => durable(steps, { store: sqlite(file), concurrency: 50, ...options });
const start = (...args) => fork(import.meta.filename, args, { execArgv: ['--expose-gc'] });

async function untilAllWait(flow) {
  while ((await flow.list({ status: 'running', waiting: false, limit: 1 })).length) await pause(100);
}

const scenarios = {
  /** A worker's cost beside so many sleeping documents. Another process has put them to sleep. */
  async asleep(sleepers) {
    const file = temporaryFile();
    assert.deepEqual(await once(start('putToSleep', file, sleepers), 'exit'), [0, null]);
    const flow = open(reminders, file);
    await pause(1000);
    const before = process.cpuUsage();
    await pause(5000);
    const { user, system } = process.cpuUsage(before);
    globalThis.gc();
    const { heapUsed, rss } = process.memoryUsage();
    await rateOf(flow, 1000);
    const perSecond = await rateOf(flow, NEW_DOCUMENTS);
    assert.equal((await flow.counts()).nap ?? 0, Number(sleepers));
    await flow.close();
    return { idleShare: (user + system) / 5e6, heapUsed, rss, perSecond };
  },

  async putToSleep(file, sleepers) {
    const flow = open(reminders, file);
    await pushAll(flow, Number(sleepers), () => ({ isSleeper: true, count: 0 }));
    await untilAllWait(flow);
    await flow.close();
  },

  /** Milliseconds from a call of `send` here to the start of the next step in an idle process. */
  async send() {
    const file = temporaryFile();
    const client = open(approvals, file, { work: false });
    const ids = await client.pushMany(Array.from({ length: 50 }, () => ({})));
    const worker = start('listen', file);
    await untilAllWait(client);
    // A short wait may stay in the worker.
    await pause(2000);
    const waits = [];
    for (const id of ids) {
      await pause(50 + Math.random() * 50);
      const [[wait]] = await Promise.all([once(worker, 'message'), client.send(id, 'go', Date.now())]);
      waits.push(wait);
    }
    worker.disconnect();
    await Promise.all([client.close(), once(worker, 'exit')]);
    waits.sort((a, b) => a - b);
    return { median: waits[25], worst: waits.at(-1) };
  },

  async listen(file) {
    const flow = open(approvals, file);
    await once(process, 'disconnect');
    await flow.close();
  },
};

/** Documents a second, of those that do not sleep. */
async function rateOf(flow, documents) {
  let left = documents;
  const ended = new Promise((resolve) => {
    flow.events.on('ducted:end', function onEnd(doc) {
      assert.equal(doc.count, 2);
      if (--left) return;
      flow.events.off('ducted:end', onEnd);
      resolve();
    });
  });
  const startedAt = performance.now();
  await pushAll(flow, documents, () => ({ isSleeper: false, count: 0 }));
  await ended;
  return documents / ((performance.now() - startedAt) / 1000);
}

const [scenario, ...args] = process.argv.slice(2);
const result = await scenarios[scenario](...args);
if (result) console.log(JSON.stringify(result));
