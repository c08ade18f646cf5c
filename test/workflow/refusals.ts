// A store of the user's that will never take a document fails it. One that is only down is waited for.
import { memory } from 'ducted/workflow';
import t from 'tap';
import { eventually } from '../support/waiting.js';
import { nothing, open, through } from './fixtures/open.js';
import { callbackStore, promiseStore } from './fixtures/own.js';

/** Its `save` throws whatever `refuse(doc)` gives. */
function picky(refuse) {
  const real = promiseStore();
  const store = {
    refuse,
    load: (id) => real.load(id),
    async save(doc) {
      const error = store.refuse?.(doc);
      if (error) throw error;
      return real.save(doc);
    },
  };
  return store;
}

const errorWith = (fields) => Object.assign(new Error('no totals here'), fields);
const hasTotal = (doc) => JSON.stringify(doc).includes('total');
const modes = {
  'a doc store beside a store': (own) => ({ store: memory(), docStore: own }),
  'a doc store alone': (own) => ({ store: undefined, docStore: own }),
  'a state store': (own) => ({ store: undefined, stateStore: own }),
};

for (const [mode, optionsFor] of Object.entries(modes)) {
  for (const fields of [{ statusCode: 413 }, {}]) {
    await t.test(
      `${mode} that refuses with ${JSON.stringify(fields)} fails the document, until it is played`,
      async (t) => {
        const own = picky((doc) => /total\\?":24/.test(JSON.stringify(doc)) && errorWith(fields));
        const keys = [];
        const price = async (ctx) => {
          keys.push(ctx.key);
          ctx.data.total = 24;
        };
        const orders = open(t, optionsFor(own))
          .on('initial', price, { next: 'priced' })
          .on('priced', async (ctx) => void (ctx.data.shipped = true), { next: 'done' });
        await t.rejects(through(orders, { id: 'A' }), {
          code: 'NOT_STORABLE',
          message: /refused.*no totals here/,
        });
        t.hasStrict(await orders.inspect('A'), { state: 'error', status: 'failed' });
        t.equal(keys.length, 1);
        own.refuse = undefined;
        await orders.play('A');
        t.strictSame(await orders.result('A'), { id: 'A', total: 24, shipped: true });
        t.equal(new Set(keys).size, 1);
      },
    );
  }

  await t.test(`${mode} that fails every other save fails no document`, async (t) => {
    let saves = 0;
    const own = picky((doc) => hasTotal(doc) && saves++ === 0 && new Error('hiccup'));
    const orders = open(t, optionsFor(own)).on('initial', async (ctx) => {
      ctx.data.total = 24;
      own.refuse = () => saves < 6 && saves++ % 2 === 0 && new Error('hiccup');
    });
    t.strictSame(await through(orders, { id: 'A' }), { id: 'A', total: 24 });
  });
}

await t.test('a refused last transition is not run again: play only copies it', async (t) => {
  for (const next of ['done', undefined]) {
    const docStore = picky((doc) => hasTotal(doc) && errorWith({ status: 403 }));
    let runs = 0;
    const orders = open(t, { docStore }).on('initial', async (ctx) => void (ctx.data.total = ++runs), {
      next,
    });
    await t.rejects(through(orders, { id: 'A' }), { code: 'NOT_STORABLE' });
    t.equal((await orders.inspect('A')).doc.total, 1, 'nothing is lost');
    docStore.refuse = undefined;
    await orders.play('A');
    await orders.result('A');
    t.strictSame(
      [await docStore.load('A'), await orders.state('A')],
      [{ id: 'A', total: 1 }, next ?? 'initial'],
    );
  }
});

await t.test('a document that its doc store refused can be taken back past that version', async (t) => {
  const docStore = picky((doc) => doc.total === 1 && errorWith({ status: 422 }));
  let [runs, undos] = [0, 0];
  const price = async (ctx) => void (ctx.data.total = ++runs);
  const orders = open(t, { docStore }).on('initial', price, { next: 'done', undo: async () => undos++ });
  await t.rejects(through(orders, { id: 'A' }), { code: 'NOT_STORABLE' });
  await orders.back('A', 'initial');
  await orders.play('A');
  t.strictSame([await orders.result('A'), undos], [{ id: 'A', total: 2 }, 1]);
});

for (const mode of Object.keys(modes).slice(0, 2)) {
  await t.test(`back throws the reason if ${mode} refuses the older version`, async (t) => {
    const own = picky();
    const orders = open(t, modes[mode](own)).on('initial', async (ctx) => void (ctx.data.n = 1), {
      next: 'done',
    });
    await through(orders, { id: 'A', n: 0 });
    own.refuse = (doc) => doc.n === 0 && errorWith({ statusCode: 412 });
    await t.rejects(orders.back('A', 'initial'), { code: 'NOT_STORABLE', message: /no totals here/ });
    t.equal((await orders.inspect('A')).status, 'paused');
    own.refuse = undefined;
    await orders.back('A', 'initial');
    t.equal((await own.load('A')).n, 0);
  });
}

await t.test('while its doc store is down, a document keeps running and can be cancelled', async (t) => {
  const docStore = picky();
  let runs = 0;
  const orders = open(t, { docStore }).on('initial', async (ctx) => {
    ctx.data.total = ++runs;
    docStore.refuse = () => new Error('down for repairs');
  });
  await orders.push({ id: 'A' });
  await eventually(() => orders.logged.length);
  t.equal((await orders.inspect('A')).status, 'running');
  await orders.cancel('A');
  t.hasStrict(await orders.inspect('A'), { status: 'paused', doc: { total: 1 } });
  docStore.refuse = undefined;
  await orders.play('A');
  await orders.result('A');
  t.strictSame(await docStore.load('A'), { id: 'A', total: 1 });
});

await t.test('a document is paused if its store has no room even for the error', async (t) => {
  const docStore = picky((doc) => doc.state.history.length > 3 && errorWith({ statusCode: 413 }));
  const orders = open(t, { store: undefined, docStore }).on('initial', nothing, { next: 'initial' });
  await orders.push({ id: 'A' });
  await eventually(() => orders.logged.length);
  t.equal((await orders.inspect('A')).status, 'paused');
  t.match(orders.logged[0], /paused in initial.*no totals here/);
});

await t.test('what can never pass between a workflow and its doc store fails the document', async (t) => {
  const toArray = open(t, { docStore: callbackStore() }).on('initial', async (ctx) => void (ctx.data = [1]));
  await t.rejects(through(toArray), { code: 'NOT_STORABLE', message: /must be an object/ });
  const docStore = {
    load: async () => undefined,
    save: async (doc) => void (docStore.load = async () => ({ ...doc, at: new URL('a:b') })),
  };
  await t.rejects(
    through(open(t, { docStore }).on('initial', nothing), { id: 'A' }),
    /doc\.at is an instance of URL/,
  );
});
