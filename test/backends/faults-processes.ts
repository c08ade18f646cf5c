import t from 'tap';
import { COUNT, withServers } from './fixtures/faults.js';

await withServers(t, 'a fleet outlasts', async (t, { open }) => {
  for (const queue of ['Redis', 'PostgreSQL']) {
    await t.test(`workers killed at random, with the queue in ${queue}`, async (t) => {
      const flock = await open(t, queue);
      const ids = await flock.push(COUNT);
      flock.start();
      t.ok(await flock.killAtRandom(COUNT, 6), 'some were killed before the end');
      await flock.check(ids);
    });
  }

  await t.test('a pusher killed between storing and queueing', async (t) => {
    const flock = await open(t);
    const ids = [];
    for (const prefix of ['a', 'b']) {
      const docs = Array.from({ length: COUNT / 2 }, (_, n) => ({ id: `${prefix}${n}`, trail: [] }));
      const pusher = flock.spawn({ work: false, calls: [['pushMany', docs]], dieAfter: { storing: true } });
      t.equal((await pusher.ended).signal, 'SIGKILL');
      ids.push(...docs.map(({ id }) => id));
    }
    t.strictSame(await flock.client.counts(), { initial: COUNT });
    flock.start();
    await flock.check(ids);
  });
});
