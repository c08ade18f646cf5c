// Work that has begun goes before new work, and no loop starves it.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { memory, sqlite } from 'ducted/workflow';
import t from 'tap';
import { nothing, open, through } from './fixtures/open.js';
import { promiseStore } from './fixtures/own.js';

const setUps = {
  'memory()': () => ({ store: memory() }),
  SQLite: (t) => ({ store: sqlite(join(t.testdir(), 'orders.db')) }),
  'a doc store alone': () => ({ store: undefined, docStore: promiseStore() }),
};

for (const [name, setUp] of Object.entries(setUps)) {
  await t.test(`on ${name}, a retry that is due goes before newer documents`, async (t) => {
    const order = [];
    const handle = async ({ data: { id } }) => {
      await sleep(2);
      if (order.push(id) === 1) throw new Error('once');
    };
    const orders = open(t, { ...setUp(t), concurrency: 1 }).on('initial', handle, {
      retry: { attempts: 2, delayMs: 10 },
    });
    const ids = await orders.pushMany(Array.from({ length: 60 }, (_, id) => ({ id })));
    await Promise.all(ids.map((id) => orders.result(id)));
    t.ok(order.lastIndexOf(order[0]) < 15, `it came at ${order.lastIndexOf(order[0])}`);
  });

  const loops = {
    transitions: { handler: nothing, options: { next: 'initial' } },
    retries: {
      handler: () => Promise.reject(new Error('again')),
      options: { retry: { attempts: 1e6, delayMs: 0 } },
    },
  };
  for (const [kind, { handler, options }] of Object.entries(loops)) {
    await t.test(`on ${name}, endless ${kind} starve no new document`, async (t) => {
      const orders = open(t, { ...setUp(t), concurrency: 1 })
        .on('initial', handler, { ...options, condition: (doc) => doc.loops })
        .on('initial', nothing);
      await orders.pushMany([{ loops: true }, { loops: true }]);
      t.strictSame(await through(orders, { id: 'B' }), { id: 'B' });
      await orders.close();
    });
  }
}
