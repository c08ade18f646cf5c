// What comes back from the store is what went in, and what has not changed is not stored again.
import { createHash } from 'node:crypto';
import { runInNewContext } from 'node:vm';
import { validate } from 'ducted';
import { memory } from 'ducted/workflow';
import fc from 'fast-check';
import t from 'tap';
import * as v from 'valibot';
import { z } from 'zod';
import { exactly } from '../support/patterns.js';
import { nothing, open, through } from './fixtures/open.js';
import { promiseStore } from './fixtures/own.js';

const noise = (seed, length) =>
  createHash('shake256', { outputLength: length / 2 })
    .update(`${seed}`)
    .digest('hex');
const failureOf = (orders, doc) => through(orders, doc).catch((error) => error);

/** Adds `count` transitions in a row, each with this handler. */
function chain(orders, count, handler) {
  for (let n = 0; n < count; n++) orders.on(n ? `s${n}` : 'initial', handler, { next: `s${n + 1}` });
  return orders;
}

await t.test('a stored error keeps its own plain fields, and those of its causes', async (t) => {
  const plain = { status: 402, retryAt: new Date(5), body: { reasons: ['funds'] }, state: 'Ohio' };
  const cause = Object.assign(new Error('inner', { cause: { amount: 5n } }), { errno: -2 });
  const unfit = { socket: new URL('a:b'), page: 'x'.repeat(60_000) };
  const seen = [];
  const orders = open(t)
    .on('initial', () => Promise.reject(Object.assign(new Error('declined', { cause }), unfit, plain)))
    .on('error', async (ctx) => void seen.push(ctx.failure));
  seen.push(await failureOf(orders, { id: 'A' }));
  for (const error of seen) {
    t.strictSame({ ...error }, plain);
    t.strictSame([error.cause.errno, error.cause.cause], [-2, { amount: 5n }]);
  }
  const [listed] = (await orders.inspect('A')).errors;
  t.hasStrict(listed, { ...plain, state: 'initial', message: 'declined', cause: { errno: -2 } });
});

await t.test("a stored error keeps validate's issues as data", async (t) => {
  const issuesOf = async (schema, doc) =>
    (await failureOf(open(t).on('initial', validate(schema)), doc)).cause;
  const ofZod = z.object({ count: z.number() });
  t.strictSame(await issuesOf(ofZod, { count: 'x' }), ofZod.safeParse({ count: 'x' }).error.issues);
  const ofValibot = v.object({
    mail: v.pipe(
      v.string(),
      v.check(() => false, 'no good'),
    ),
  });
  t.match(
    await issuesOf(ofValibot, { mail: 'x' }),
    exactly({ message: 'no good', path: exactly({ key: 'mail' }) }),
  );
  const many = await issuesOf(z.array(z.number()), Array(5000).fill('x'));
  t.strictSame(many[100].path, [100]);
});

await t.test(
  'an instance of a subclass of a built-in is refused, and a built-in of another realm is not',
  async (t) => {
    const orders = open(t);
    for (const Base of [Map, Set, Date, Array, Uint8Array, ArrayBuffer]) {
      class Mine extends Base {}
      const refusal = { code: 'NOT_STORABLE', message: 'doc.value is an instance of Mine' };
      await t.rejects(orders.push({ value: new Mine() }), refusal, Base.name);
    }
    const values =
      '[new Map([[1, 2]]), new Set([1]), new Date(5), [1], new Uint8Array(1), new ArrayBuffer(1)]';
    const { doc } = await orders.inspect(await orders.push(runInNewContext(values)));
    t.strictSame(doc, [
      new Map([[1, 2]]),
      new Set([1]),
      new Date(5),
      [1],
      new Uint8Array(1),
      new ArrayBuffer(1),
    ]);
  },
);

await t.test('a large meta or context property is written once, whatever changes beside it', async (t) => {
  const real = memory();
  let written = 0;
  const counted = (store) => {
    const write = store.write.bind(store);
    return Object.assign(store, {
      write: (writes) => ((written += JSON.stringify(writes).length), write(writes)),
    });
  };
  const store = { ...real, open: async (...args) => counted(await real.open(...args)) };
  const table = Object.fromEntries(Array.from({ length: 5000 }, (_, n) => [`k${n}`, noise(n, 10)]));
  const scan = noise('scan', 100_000);
  const orders = chain(open(t, { store }), 40, async (ctx) => {
    ctx.table ??= table;
    ctx.rounds = ++ctx.meta.count;
    if (ctx.rounds === 40) ctx.data.last = ctx.table.k4999;
  });
  t.strictSame(await through(orders, { id: 'A' }, { count: 0, scan }), { id: 'A', last: table.k4999 });
  await orders.back('A', 's1');
  t.strictSame((await orders.inspect('A')).meta, { count: 1, scan });
  const once = JSON.stringify({ table, scan }).length;
  t.ok(written < once * 2, `${written} characters written for ${once}`);
});

await t.test(
  'any series of metas and documents comes back, version by version, from a doc store alone',
  async (t) => {
    const part = fc.constantFrom('', 'é"\\', '😀'.repeat(2500), noise(1, 5000), noise(2, 3000), new Date(5), [
      noise(3, 4100),
    ]);
    const fields = fc.dictionary(
      fc.constantFrom('a', 'b', '1', '$ducted'),
      fc.oneof(part, fc.record({ inner: part })),
      { noNullPrototype: true },
    );
    const property = fc.asyncProperty(fc.array(fields, { minLength: 2, maxLength: 5 }), async (versions) => {
      const docStore = promiseStore();
      const orders = chain(open(t, { store: undefined, docStore }), versions.length, async (ctx) => {
        const { n = 0 } = ctx.data;
        ctx.data = { id: 'A', n: n + 1, value: versions[n] };
        ctx.meta.value = versions[n];
      });
      await through(orders, { id: 'A' });
      const seen = [];
      for (let n = versions.length; n > 0; n--) {
        await orders.back('A', `s${n}`);
        const { doc, meta } = await orders.inspect('A');
        seen.unshift([doc.value, meta.value]);
      }
      const isWellFormed = !/\\ud[89a-f]/.test(JSON.stringify(await docStore.load('A')));
      return isWellFormed && JSON.stringify(seen) === JSON.stringify(versions.map((each) => [each, each]));
    });
    await t.resolves(fc.assert(property, { seed: 3, numRuns: 25 }));
  },
);

function measured() {
  const real = promiseStore();
  const store = {
    largest: 0,
    load: (id) => real.load(id),
    save(doc) {
      store.largest = Math.max(store.largest, Buffer.byteLength(JSON.stringify(doc)));
      return real.save(doc);
    },
  };
  return store;
}

await t.test('with a doc store alone, the history holds what changed, not each version', async (t) => {
  const docStore = measured();
  const orders = chain(open(t, { store: undefined, docStore }), 16, async ({ data }) => {
    data.trail.push(data.count++);
  });
  const doc = { id: 'A', count: 0, scan: noise(1, 100_000), trail: [] };
  await through(orders, doc);
  t.ok(docStore.largest < 230_000, `${docStore.largest} bytes`);
  await orders.back('A', 'initial');
  t.strictSame((await orders.inspect('A')).doc, doc);
});

for (const maxDocBytes of [150_000, 350_000]) {
  await t.test(
    `with a doc store alone, the oldest versions give way to a maxDocBytes of ${maxDocBytes}`,
    async (t) => {
      const docStore = measured();
      const orders = chain(open(t, { store: undefined, docStore, maxDocBytes }), 6, async ({ data }) => {
        data.scan = noise(++data.count, 100_000);
      }).on('s6', nothing, { next: 'done' });
      t.strictSame(await through(orders, { id: 'A', count: 0 }), {
        id: 'A',
        count: 6,
        scan: noise(6, 100_000),
      });
      t.ok(docStore.largest <= maxDocBytes, `${docStore.largest} bytes`);
      t.match(orders.logged, exactly(/"A" is over maxDocBytes.*Add a store/));
      await t.rejects(orders.back('A', 's4'), { code: 'TOO_LARGE', message: /dropped/ });
      const count = maxDocBytes > 300_000 ? 5 : 6;
      await orders.back('A', `s${count}`);
      t.strictSame((await orders.inspect('A')).doc, { id: 'A', count, scan: noise(count, 100_000) });
    },
  );
}
