import { Redis } from 'ioredis';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually, gate } from '../support/waiting.js';
import { idsOf } from './fixtures/records.js';

const LOSSES = {
  'the jobs that wait': /:(wait|prioritized)$/,
  'the jobs that are delayed': /:delayed$/,
  'the jobs under way': /:active$/,
  "every job's hash": /:v\d+\.[^:]*$/,
  "every job's lock": /:lock$/,
  "a queue's counters and settings": /:(meta|id|pc|marker|events|stalled.*)$/,
  "all but the jobs' hashes": /:[a-z-]+$/,
};

await t.test('every document finishes after Redis has lost', skipWithout('redis'), async (t) => {
  const server = await startRedis();
  const redis = new Redis(server.url);
  t.teardown(() => (redis.disconnect(), server.stop()));
  t.jobs = Object.keys(LOSSES).length;

  for (const [place, [what, pattern]] of Object.entries(LOSSES).entries()) {
    void t.test(what, async (t) => {
      const name = `loss-${place}`;
      const options = {
        store: memory(),
        queue: bullmq(server.url),
        concurrency: 1,
        leaseMs: 2000,
        error() {},
      };
      const flow = workflow<{ id: string }>(name, options);
      t.teardown(() => flow.close());
      const [started, held] = [gate(), gate()];
      let hasFailed = false;
      const handler = async ({ data }) => {
        if (data.id === 'retried' && !hasFailed) {
          hasFailed = true;
          throw new Error('once');
        }
        if (data.id === 'held') await (started.open(), held);
      };
      flow.on('initial', handler, { next: 'done', retry: { attempts: 2, delayMs: 1000 } });
      const ids = await flow.pushMany(['retried', 'held', ...idsOf(3)].map((id) => ({ id })));
      await started;

      const lost = (await redis.keys(`ducted:${name}.initial.*`)).filter((key) => pattern.test(key));
      t.ok(await redis.del(lost));
      held.open();
      await eventually(async () => (await flow.counts()).done === ids.length);
      await eventually(async () => !(await redis.keys(`ducted:${name}.*:completed`)).length);
      t.strictSame(await flow.counts(), { done: ids.length });
    });
  }
});
