// lib/workflow/backends/bullmq/worker.ts uses three protected members of BullMQ's Worker, which any release may drop.
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import t from 'tap';
import { startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually } from '../support/waiting.js';

await t.test("BullMQ's Worker", skipWithout('redis'), async (t) => {
  const server = await startRedis();
  const connection = new Redis(server.url, { maxRetriesPerRequest: null });
  const fetched = [];
  class Spy extends Worker {
    async moveToActive(...args) {
      const job = await super.moveToActive(...args);
      if (job) fetched.push(job.name);
      return job;
    }
  }
  let processed;
  const queue = new Queue('internals', { connection });
  const worker = new Spy('internals', async (job) => void (processed = job.name), { connection });
  t.teardown(async () => {
    await Promise.all([worker.close(), queue.close()]);
    connection.disconnect();
    await server.stop();
  });

  await queue.add('first', {});
  await eventually(() => processed);
  t.strictSame(fetched, ['first'], 'fetches jobs through moveToActive, so an override can wait for a slot');

  t.type(worker.mainLoopRunning, Promise, 'keeps the loop that close() waits for in mainLoopRunning');
  t.equal(worker.lockManager.isRunning(), true, 'renews locks through lockManager');
  await worker.lockManager.close();
  t.equal(worker.lockManager.isRunning(), false, 'stops renewing locks at lockManager.close()');
});
