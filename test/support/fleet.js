// Real worker processes on one workflow: initial > one > two > done, each handler adding its state to `doc.trail`.
import { setTimeout as sleep } from 'node:timers/promises';
import { workflow } from 'ducted/workflow';
import { optionsOf, STATES } from './fleet-workflow.js';
import { spawnNode } from './process.js';
import { eventually } from './waiting.js';

/**
 * `backEnd` is `{ sqlite: path }`, or `{ postgres: url, bullmq: url }`, or has `couchdb: { url, db }` as the state store.
 * `settings` are for every worker: `name`, `leaseMs`, `concurrency`, `stepMs` (how long a handler takes).
 */
export async function fleet(t, backEnd, settings = {}) {
  const { name = 'fleet' } = settings;
  const client = workflow(name, { ...(await optionsOf(backEnd)), error() {} });
  const workers = new Set();
  const kill = (worker) => (worker.kill('SIGKILL'), worker.ended);
  t.teardown(() => Promise.all([client.close({ timeoutMs: 1000 }), ...Array.from(workers, kill)]));

  /** Starts a process, as `spawnNode` does. For `more`, see fleet-worker.js. */
  const spawn = (more) => {
    const job = JSON.stringify({ backEnd, name, leaseMs: 1500, concurrency: 20, ...settings, ...more });
    const worker = spawnNode([new URL('fleet-worker.js', import.meta.url)], { env: { FLEET: job } });
    workers.add(worker.on('exit', () => workers.delete(worker)));
    return worker;
  };
  const finished = async () => (await client.counts()).done ?? 0;

  return {
    client,
    spawn,
    kill,
    /** Starts that many workers. */
    start: (count = 3) => Array.from({ length: count }, () => spawn()),
    /** Pushes that many documents, and gives their ids. */
    push: (count, prefix = 'd') =>
      client.pushMany(Array.from({ length: count }, (_, n) => ({ id: `${prefix}${n}`, trail: [] }))),
    /** Waits until that many documents have finished, outlasting a store that is down. */
    reach: (count) =>
      eventually(async () => (await finished().catch(() => 0)) >= count, { timeoutMs: 300_000, everyMs: 25 }),

    /**
     * Replaces a random worker, `kills` times, each time that one more share of `count` documents has finished.
     * No document can be in all of them, so none is failed for it. Gives the number of kills made before the end.
     */
    async killAtRandom(count, kills = 8) {
      let [seed, early] = [20_261, 0];
      const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
      for (let n = 1; n <= kills; n++) {
        await this.reach(Math.floor((count * n) / (kills + 2)));
        await sleep(random() * 30);
        await kill([...workers][Math.floor(random() * workers.size)]);
        if ((await finished()) < count) early++;
        await spawn().printed(/working/);
      }
      return early;
    },

    /** Asserts that each of these finishes, with each transition committed once. */
    async check(ids) {
      await Promise.allSettled(ids.map((id) => client.result(id, { signal: AbortSignal.timeout(300_000) })));
      const wrong = [];
      for (let from = 0; from < ids.length; from += 50) {
        for (const seen of await Promise.all(ids.slice(from, from + 50).map((id) => client.inspect(id)))) {
          const lists = [seen.doc.trail, seen.transitions.map(({ from }) => from)];
          if (seen.status !== 'finished' || lists.some((list) => list.join() !== STATES.join()))
            wrong.push(seen);
        }
      }
      t.strictSame(wrong.slice(0, 3), [], `all ${ids.length} finished, with each transition committed once`);
    },
  };
}
