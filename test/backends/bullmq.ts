import { Redis } from 'ioredis';
import t from 'tap';
import { bullmq } from 'ducted/workflow/bullmq';
import { spawnNode } from '../support/process.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually, gate } from '../support/waiting.js';
import { idsOf, LONG_NAMES } from './fixtures/records.js';

const job = (id, fields?) => ({ id, version: 1, lane: 'initial', dueAt: 1, leased: false, ...fields });

for (const [name, start] of [
  ['redis', startRedis],
  ['postgres', () => startPostgres({ fsync: false })],
] as const) {
  await t.test(`the queue on ${name}`, skipWithout(name), async (t) => {
    const server = await start();
    t.teardown(server.stop);

    async function open(t, workflow = t.name, concurrency = 1) {
      const onBackendError = (error) => t.comment(error.message);
      const queue = await bullmq(server.url).open({ workflow, concurrency, leaseMs: 2000, onBackendError });
      t.teardown(() => queue.close());
      /** Resolves with the first `count` jobs of these lanes. */
      const take = async (count, lanes = ['initial']) => {
        const taken = [];
        const stop = queue.consume(lanes, async (job) => void taken.push(job));
        await eventually(() => taken.length >= count);
        await stop();
        return taken;
      };
      return Object.assign(queue, { take });
    }

    await t.test('delivers in order, a leased job first and a repeated one once', async (t) => {
      const queue = await open(t);
      const jobs = ['meta', '42', 'a:b', 'żółw', LONG_NAMES[0]].map((id) => job(id));
      await queue.add(jobs);
      await queue.add([job('meta'), job('meta', { version: 2 }), job('meta', { dueAt: 2 })]);
      await queue.add([job('held', { leased: true })]);
      const [first, ...rest] = await queue.take(8);
      t.equal(first.id, 'held');
      t.strictSame(rest, [...jobs, job('meta', { version: 2 }), job('meta', { dueAt: 2 })]);
    });

    await t.test('delivers begun work before new, also once its delay is over', async (t) => {
      const queue = await open(t);
      const dueAt = Date.now() + 50;
      await queue.add(idsOf(3).map((id) => job(id)));
      await queue.add([job('retry', { begun: true, dueAt }), job('held', { leased: true, dueAt })]);
      await queue.add([job('next', { begun: true })]);
      await eventually(() => Date.now() > dueAt);
      const [first, second, third, ...rest] = (await queue.take(6)).map(({ id }) => id);
      t.strictSame([first, new Set([second, third]), rest], ['held', new Set(['next', 'retry']), idsOf(3)]);
    });

    await t.test(
      'a lane with begun work goes before a lane with new, and equal lanes take turns',
      async (t) => {
        const queue = await open(t);
        const fill = (lane, begun) => queue.add(idsOf(6).map((id) => job(id, { lane, begun })));
        await Promise.all([fill('n', false), fill('a', true), fill('b', true)]);
        const order = (await queue.take(18, ['n', 'a', 'b'])).map(({ lane }) => lane).join('');
        // What a lane holds is known only from its first job, and is looked at again after a second.
        t.match(order, /n{3}$/);
        t.notMatch(order, /aaa|bbb/);
      },
    );

    await t.test('a full worker leaves the jobs of its other lanes to an idle one', async (t) => {
      const [full, idle] = [await open(t, t.name, 2), await open(t)];
      const [held, taken] = [gate(), []];
      full.consume(['slow', 'a', 'b'], (job) => (taken.push(job.id), held));
      await full.add(idsOf(2).map((id) => job(id, { lane: 'slow' })));
      await eventually(() => taken.length === 2);
      await full.add([job('now', { lane: 'a' }), job('soon', { lane: 'b', dueAt: Date.now() + 100 })]);
      await idle.take(2, ['a', 'b']).finally(held.open);
      t.strictSame(taken, idsOf(2));
    });

    await t.test('holds a job back until it is due', async (t) => {
      const queue = await open(t);
      const dueAt = Date.now() + 300;
      await queue.add([job('far', { dueAt: dueAt + 40 * 86_400_000 }), job('soon', { dueAt })]);
      t.strictSame(await queue.take(1), [job('soon', { dueAt })]);
      t.ok(Date.now() >= dueAt);
    });

    await t.test('delivers a sleeper at once when it is added again with an earlier time', async (t) => {
      const queue = await open(t);
      await queue.add([job('a', { dueAt: Date.now() + 40 * 86_400_000 })]);
      await queue.add([job('a')]);
      t.strictSame(await queue.take(1), [job('a')]);
    });

    await t.test('keeps workflows and lanes apart, whose names look alike', async (t) => {
      const [mine, theirs] = [await open(t, 'a:b'), await open(t, 'a_b')];
      await theirs.add([job('other workflow', { lane: 'é' })]);
      await mine.add([job('other lane', { lane: 'è' })]);
      await mine.add([job('mine', { lane: 'é' })]);
      t.strictSame(await mine.take(1, ['é']), [job('mine', { lane: 'é' })]);
    });

    await t.test('a consumer that is stopped does not wait, and leaves the rest to others', async (t) => {
      const [first, second] = [await open(t), await open(t)];
      const [started, held] = [gate(), gate()];
      const stop = first.consume(['initial'], () => (started.open(), held));
      await first.add(idsOf(4).map((id) => job(id)));
      await started;
      await stop();
      held.open();
      t.strictSame(
        (await second.take(3)).map(({ id }) => id),
        ['d1', 'd2', 'd3'],
      );
    });

    await t.test('a job outlives more dead workers than BullMQ allows by default', async (t) => {
      const queue = await open(t, 'stalling');
      await queue.add([job('a')]);
      for (let deaths = 0; deaths < 2; deaths++) {
        const worker = spawnNode([new URL('fixtures/dying.js', import.meta.url), server.url]);
        t.equal((await worker.ended).signal, 'SIGKILL');
      }
      t.strictSame(await queue.take(1), [job('a')]);
    });

    if (name !== 'redis') return;
    await t.test('a full worker that is woken for a job wakes another', async (t) => {
      const queue = await open(t, 'waking');
      const client = new Redis(server.url);
      t.teardown(() => client.disconnect());
      const [started, held] = [gate(), gate()];
      queue.consume(['slow', 'other'], () => (started.open(), held));
      await eventually(async () => /blocked_clients:2\b/.test(await client.info('clients')));
      await queue.add([job('a', { lane: 'slow' })]);
      await started;
      await queue.add([job('b', { lane: 'other' })]);
      const marked = eventually(async () => (await client.keys('ducted:waking.other.*:marker')).length);
      await t.resolves(marked.finally(held.open), 'the marker, on which idle workers wait, is put back');
    });

    await t.test('restores only the jobs that it has lost, ahead of other new ones', async (t) => {
      const queue = await open(t, 'restoring');
      const client = new Redis(server.url);
      t.teardown(() => client.disconnect());
      await queue.add([job('lost')]);
      await client.del(await client.keys('ducted:restoring.*:prioritized'));
      await queue.add([job('first'), job('second')]);
      await queue.restore([job('second'), job('lost')]);
      t.strictSame(await queue.take(3), [job('lost'), job('first'), job('second')]);
    });

    await t.test('keeps no job that is done', async (t) => {
      const queue = await open(t);
      await queue.add([job('kept?', { version: 77 })]);
      const client = new Redis(server.url);
      t.teardown(() => client.disconnect());
      const keys = async () => (await client.keys('ducted:*:v77.*')).length;
      t.equal(await keys(), 1);
      await queue.take(1);
      await t.resolves(eventually(async () => !(await keys())));
    });
  });
}
