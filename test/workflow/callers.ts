// Who calls a workflow, and how: through a Proxy, in an async context, in crowds, and in Banzai's way.
import { AsyncLocalStorage } from 'node:async_hooks';
import { join } from 'node:path';
import { pipe } from 'ducted';
import { mermaid } from 'ducted/observe';
import { memory, sqlite } from 'ducted/workflow';
import t from 'tap';
import { gate } from '../support/waiting.js';
import { nothing, open, through } from './fixtures/open.js';
import { onceQueue, promiseStore } from './fixtures/own.js';

const setUps = {
  'memory()': () => ({ store: memory() }),
  SQLite: (t) => ({ store: sqlite(join(t.testdir(), 'orders.db')) }),
  "the user's queue": () => ({ store: memory(), queue: onceQueue() }),
  'a doc store alone': () => ({ store: undefined, docStore: promiseStore() }),
};

for (const [name, setUp] of Object.entries(setUps)) {
  await t.test(`on ${name}, no handler or listener runs in a caller's AsyncLocalStorage store`, async (t) => {
    const tenant = new AsyncLocalStorage();
    const seen = new Set();
    const look = () => void seen.add(tenant.getStore());
    const orders = tenant.run('the first request', () =>
      open(t, setUp(t)).on('initial', async () => look(), { condition: () => !look() }),
    );
    orders.events.on('ducted:end', look);
    const call = async () => (await through(orders), tenant.getStore());
    t.strictSame(await Promise.all(['a', 'b', 'c'].map((id) => tenant.run(id, call))), ['a', 'b', 'c']);
    t.strictSame([...seen], [undefined]);
  });
}

await t.test('a workflow works behind a Proxy that wraps all that it gives, as Vue does', async (t) => {
  const reactive = (value) =>
    value && typeof value === 'object'
      ? new Proxy(value, { get: (target, key, receiver) => reactive(Reflect.get(target, key, receiver)) })
      : value;
  const orders = reactive(open(t)).initialState('new').errorState('broken').queue(undefined);
  const ended = gate();
  orders
    .on('new', nothing, { next: 'ship' })
    .from(pipe({ ship: async (ctx) => void (ctx.data.shipped = true) }));
  orders.events.on('ducted:end', ended.open);
  t.strictSame([await through(orders), await ended], [{ shipped: true }, { shipped: true }]);
  t.match(mermaid(orders), /ship/);
});

await t.test('3,000 calls of result() on one id share their reads', async (t) => {
  const real = sqlite(join(t.testdir(), 'orders.db'));
  const docStore = promiseStore();
  let reads = 0;
  const count = (owner) => {
    const load = owner.load.bind(owner);
    return Object.assign(owner, { load: async (...args) => (reads++, load(...args)) });
  };
  const store = { ...real, open: async (...args) => count(await real.open(...args)) };
  const orders = open(t, { store, docStore: count(docStore) }).on('initial', nothing);
  await through(orders, { id: 'A' });
  for (const call of [orders.result, orders.state]) {
    reads = 0;
    const answers = await Promise.all(Array.from({ length: 3000 }, () => call('A')));
    t.ok(reads < 20, `${reads} reads`);
    if (call === orders.result) t.equal(new Set(answers).size, 3000, 'each has a copy of its own');
  }
});

await t.test("push with a callback gives Banzai's thenable for the finished document", async (t) => {
  const orders = open(t).on('initial', (doc, done) =>
    done(doc.bad && new Error('declined'), { ...doc, total: 24 }),
  );
  const push = (doc) =>
    new Promise((resolve) => {
      const heard = [];
      orders
        .push(doc, (error, id) => heard.push(error?.code ?? id))
        .then((finished) => resolve([...heard, finished]))
        .error((error) => resolve([...heard, error.code ?? error.message]));
    });
  t.strictSame(await push({ id: 1 }), [1, { id: 1, total: 24 }]);
  t.strictSame(await push({ id: 2, bad: true }), [2, 'declined']);
  t.strictSame(await push({ id: 1 }), ['DUPLICATE', 'DUPLICATE']);
  t.strictSame(await orders.push({ id: 3 }, { by: 'web' }, () => {}), { id: 3, total: 24 });
});

const docStores = {
  'an object': (note) => {
    const docs = new Map();
    return {
      load(id, done) {
        setImmediate(() => done(note('load', this.meta), docs.get(id)));
      },
      save(doc, done) {
        docs.set(doc.id, doc);
        setImmediate(() => done(note('save', this.meta)));
      },
    };
  },
  'an instance with private fields': (note) =>
    new (class {
      #docs = new Map();
      async load(id) {
        note('load', this.meta);
        return this.#docs.get(id);
      }
      async save(doc) {
        note('save', this.meta);
        this.#docs.set(doc.id, doc);
      }
    })(),
};

for (const [kind, makeStore] of Object.entries(docStores)) {
  for (const store of [memory(), undefined]) {
    await t.test(
      `a doc store that is ${kind} sees this.meta, ${store ? 'beside a store' : 'alone'}`,
      async (t) => {
        const seen = new Set();
        const docStore = makeStore((method, meta) => void seen.add(`${method} ${JSON.stringify(meta)}`));
        const orders = open(t, { store, docStore }).on('initial', async (ctx) => {
          ctx.data.n = ctx.meta.n = 2;
        });
        await through(orders, { id: 'A' }, { n: 1 });
        const calls = ['load {"n":1}', 'load {"n":2}', 'save {"n":1}', 'save {"n":2}'];
        t.strictSame(Array.from(seen, String).sort(), store ? calls : calls.toSpliced(2, 0, 'load {}'));
        t.notOk('meta' in docStore);
      },
    );
  }
}

await t.test("a state store's this.log writes to the verbose log, as in Banzai", async (t) => {
  const [inner, lines] = [promiseStore(), []];
  const stateStore = {
    load(id, done) {
      this.log('loading %s', id);
      inner.load(id).then((doc) => done(null, doc), done);
    },
    save(doc, done) {
      this.log('saving');
      inner.save(doc).then((saved) => done(null, saved), done);
    },
  };
  for (const verbose of [undefined, (line) => lines.push(line)])
    await through(open(t, { store: undefined, stateStore, verbose }).on('initial', nothing));
  t.ok(lines.includes('saving') && lines.some((line) => /^loading \S+$/.test(line)));
});

await t.test('a new id is a UUID of version 7, and differs from others of its millisecond', async (t) => {
  const orders = open(t);
  const before = Date.now();
  const ids = (await orders.pushMany(Array.from({ length: 100 }, () => ({})))).map(String);
  const times = ids.map((id) => parseInt(id.replace('-', '').slice(0, 12), 16));
  t.ok(ids.every((id) => /^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(id)));
  t.ok(times.every((time) => time >= before && time <= Date.now()));
  t.equal(new Set(ids).size, 100);
});
