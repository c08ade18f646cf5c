// What a workflow must do on every back end.
import { pipe } from 'ducted';
import { exactly } from './patterns.js';
import { testerOf } from './tester.js';
import { aborted, eventually, gate } from './waiting.js';

export { storeConformance } from './store-conformance.js';

const mark = (name) => async (ctx) => void (ctx.data.trail = [...(ctx.data.trail ?? []), name]);
const movesOf = ({ transitions }) =>
  transitions.map(({ from, to, kind = '' }) => `${from}>${to} ${kind}`.trim());

/**
 * `makeOptions(t)` gives the options of a workflow, on storage that is empty. Several workflows get the same options,
 * as several processes would. `lacks` may name 'listing' (list, counts, prune), and 'sharing' (a queue between them).
 */
export async function conformance(t, makeOptions, { lacks = [] } = {}) {
  const run = testerOf(t, makeOptions);
  const test = (name, body, needs = []) => needs.some((need) => lacks.includes(need)) || run(name, body);

  await test('moves a document to its end, by priority and condition', async (t, open) => {
    const orders = open()
      .on('initial', pipe(mark('check'), mark('pay')), { next: 'paid' })
      .on('paid', mark('apologise'), { next: 'back-ordered' })
      .on('paid', mark('ship'), { priority: 2, condition: (doc) => doc.inStock, next: 'shipped' });
    t.equal(await orders.push({ id: 'A', inStock: true }, { by: 'web' }), 'A');
    const other = await orders.push({ inStock: false });
    t.strictSame((await orders.result('A')).trail, ['check', 'pay', 'ship']);
    t.strictSame((await orders.result(other)).trail, ['check', 'pay', 'apologise']);
    const seen = await orders.inspect('A');
    t.hasStrict(seen, { id: 'A', state: 'shipped', status: 'finished', meta: { by: 'web' } });
    t.strictSame(movesOf(seen), ['initial>paid', 'paid>shipped']);
    t.equal(await orders.state(other), 'back-ordered');
    await t.rejects(orders.push({ id: 'A' }), { code: 'DUPLICATE' });
    await t.rejects(orders.result('nobody'), { code: 'NOT_FOUND' });
  });

  await test('takes awkward ids and names', async (t, open) => {
    const names = ['meta', '42', 'a:b', 'zażółć 😀', '_x/y?z'];
    const awkward = open({ initialState: names[0] }, 'meta:42 ż');
    names.forEach((name, n) => awkward.on(name, mark(name), { next: names[n + 1] }));
    const ids = await awkward.pushMany([...names, 7].map((id) => ({ id })));
    t.strictSame(ids, [...names, 7]);
    for (const id of ids) t.hasStrict(await awkward.result(id), { id, trail: names });
  });

  await test('keeps dates, big integers, bytes and odd text', async (t, open) => {
    const values = {
      at: new Date(86_400_000),
      big: 2n ** 70n,
      bytes: Buffer.from([0, 255]),
      text: '\0 \ud800',
    };
    const seen = [];
    const look = async ({ data }) => void seen.push(data.values);
    const orders = open().on('initial', look, { next: 'second' }).on('second', look);
    seen.push((await orders.result(await orders.push({ values }))).values);
    t.strictSame(seen, [values, values, values]);
  });

  await test('retries with one key, fails as it was, and plays from there', async (t, open) => {
    const keys = [];
    let broken = true;
    const charge = async (ctx) => {
      keys.push(ctx.key);
      ctx.data.charged = true;
      if (broken) throw Object.assign(new Error('declined \0'), { code: 'DECLINED' });
    };
    const orders = open()
      .on('initial', mark('check'), { next: 'checked' })
      .on('checked', charge, { next: 'paid', retry: { attempts: 3, delayMs: 20 } });
    const id = await orders.push({});
    await t.rejects(orders.result(id), { code: 'DECLINED', message: 'declined \0' });
    const failed = await orders.inspect(id);
    t.match(failed, {
      state: 'error',
      status: 'failed',
      errors: exactly({ code: 'DECLINED', state: 'checked' }),
    });
    t.equal(failed.doc.charged, undefined);
    broken = false;
    await orders.play(id);
    const { trail, charged } = await orders.result(id);
    t.strictSame({ trail, charged }, { trail: ['check'], charged: true });
    t.strictSame(keys, Array(4).fill(keys[0]));
  });

  await test('goes back, undoing the newest first, and plays with new keys', async (t, open) => {
    const [undone, keys] = [[], []];
    const orders = open();
    for (const [state, next] of [
      ['initial', 'one'],
      ['one', 'two'],
      ['two', 'done'],
    ]) {
      const note = async (ctx) => void keys.push((ctx.meta.last = state) && ctx.key);
      orders.on(state, pipe(mark(state), note), { next, undo: async () => void undone.push(state) });
    }
    const id = await orders.push({});
    await orders.result(id);
    await t.rejects(orders.back(id, 'nowhere'), { code: 'NEVER_VISITED' });
    await orders.back(id, 'one');
    t.strictSame(undone, ['two', 'one']);
    const paused = await orders.inspect(id);
    t.hasStrict(paused, { state: 'one', status: 'paused', meta: { last: 'initial' } });
    t.strictSame(paused.doc.trail, ['initial']);
    await orders.play(id);
    t.strictSame((await orders.result(id)).trail, ['initial', 'one', 'two']);
    t.equal(new Set(keys).size, 5);
    t.strictSame(movesOf(await orders.inspect(id)).slice(2), [
      'two>done',
      'done>two rewind',
      'two>one rewind',
      'one>two',
      'two>done',
    ]);
  });

  await test('of two calls of back or play at once, one wins', async (t, open) => {
    const held = gate();
    let runs = 0;
    const handler = async () => runs++ && held;
    const both = [open(), open()].map((each) => each.on('initial', handler, { next: 'done' }));
    const race = async (call) => {
      const outcomes = await Promise.allSettled(both.map(call));
      return outcomes.map(({ reason }) => String(reason?.code ?? 'won')).sort();
    };
    const id = await both[0].push({});
    await both[1].result(id);
    t.strictSame(await race((each) => each.back(id, 'initial')), ['CONFLICT', 'won']);
    t.strictSame(await race((each) => each.play(id)), ['CONFLICT', 'won']);
    held.open();
    await both[0].result(id);
    t.equal(runs, 2);
  });

  await test('of two calls of pushMany that share an id, the loser stores nothing', async (t, open) => {
    const batches = ['a', 'b'].map((name) => [{ id: `${name}1` }, { id: 'shared' }, { id: `${name}2` }]);
    const clients = [open(), open()];
    const outcomes = await Promise.allSettled(batches.map((docs, n) => clients[n].pushMany(docs)));
    t.strictSame(outcomes.map(({ reason }) => String(reason?.code ?? 'won')).sort(), ['DUPLICATE', 'won']);
    const [first, , last] = batches[outcomes.findIndex(({ reason }) => reason)];
    for (const { id } of [first, last]) await t.rejects(clients[0].state(id), { code: 'NOT_FOUND' });
  });

  await test('cancel and play in the error state go on there, not with the failed handler', async (t, open) => {
    const started = gate();
    const runs = [];
    const fail = async () => {
      runs.push('charge');
      throw new Error('declined');
    };
    const apologise = async (ctx) => {
      if (runs.push(ctx.failure.message) > 2) return;
      started.open();
      await aborted(ctx.signal);
    };
    const orders = open().on('initial', fail).on('error', apologise);
    const id = await orders.push({});
    await started;
    await orders.cancel(id);
    await orders.play(id);
    await t.rejects(orders.result(id), { message: 'declined' });
    t.strictSame(runs, ['charge', 'declined', 'declined']);
    await orders.play(id);
    await t.rejects(orders.result(id), { message: 'declined' });
    t.strictSame(runs.slice(3), ['charge', 'declined'], 'once it has failed, play tries the handler again');
  });

  await test(
    'wake ends the wait for a retry, from another instance',
    async (t, open) => {
      let calls = 0;
      const failOnce = async () => calls++ || Promise.reject(new Error('busy'));
      const retry = { attempts: 2, delayMs: 3_600_000 };
      const [worker, client] = [open().on('initial', failOnce, { retry, next: 'done' }), open()];
      const id = await worker.push({});
      await eventually(async () => (await client.inspect(id)).waiting.length);
      t.match(
        (await client.inspect(id)).waiting,
        exactly({ for: 'retry', attempt: 1, error: { message: 'busy' } }),
      );
      await client.wake(id);
      await client.result(id);
      t.equal(calls, 2);
    },
    ['sharing'],
  );

  await test('a large meta comes through transitions and a rewind', async (t, open) => {
    const [scan, seen] = ['s'.repeat(9000), []];
    const look = async ({ meta }) => void seen.push([meta.scan === scan, meta.count++]);
    const orders = open().on('initial', look, { next: 'one', undo: look }).on('one', look, { next: 'done' });
    const id = await orders.push({}, { scan, count: 0 });
    await orders.result(id);
    t.strictSame((await orders.inspect(id)).meta, { scan, count: 2 });
    await orders.back(id, 'initial');
    await orders.play(id);
    await orders.result(id);
    t.strictSame(
      seen,
      [0, 1, 1, 0, 1].map((count) => [true, count]),
    );
  });

  await test('cancel aborts the handler in another instance', async (t, open) => {
    const started = gate();
    const worker = open().on('initial', async (ctx) => {
      ctx.data.touched = true;
      started.open({ signal: ctx.signal });
      await aborted(ctx.signal);
    });
    const id = await worker.push({});
    const { signal } = await started;
    await t.rejects(worker.back(id, 'initial'), { code: 'CONFLICT' });
    await open().cancel(id);
    await aborted(signal);
    const seen = await worker.inspect(id);
    t.hasStrict(seen, { state: 'initial', status: 'paused' });
    t.strictSame([seen.transitions, seen.doc.touched], [[], undefined]);
  });

  await test(
    'workers share the work by state, and a client needs no handlers',
    async (t, open) => {
      for (const who of ['initial', 'resize'])
        open({ work: [who] })
          .on('initial', mark(who), { next: 'resize' })
          .on('resize', mark(who), { next: 'done' });
      const client = open();
      const ids = await client.pushMany(Array.from({ length: 30 }, (_, n) => ({ id: `d${n}` })));
      const docs = await Promise.all(ids.map((id) => client.result(id)));
      t.strictSame(
        docs.map(({ trail }) => trail),
        Array(30).fill(['initial', 'resize']),
      );
    },
    ['sharing'],
  );

  await test(
    'close hands back what has not ended, without using up an attempt',
    async (t, open) => {
      const started = gate();
      const first = open().on('initial', (_ctx) => started.open());
      const id = await first.push({});
      await started;
      await first.close({ timeoutMs: 20 });
      const second = open().on('initial', mark('second'), { next: 'done' });
      t.strictSame((await second.result(id)).trail, ['second']);
      t.strictSame((await second.inspect(id)).errors, []);
    },
    ['sharing'],
  );

  await test(
    'lists, counts and prunes',
    async (t, open) => {
      const orders = open({ work: ['initial'] })
        .on('initial', mark('end'), { condition: (doc) => doc.id !== 'c', next: 'done' })
        .on('initial', mark('wait'), { next: 'waiting' })
        .on('waiting', mark('never'));
      await orders.pushMany([{ id: 'a' }, { id: 'b' }, { id: 'c' }]);
      await Promise.all([orders.result('a'), orders.result('b')]);
      await eventually(async () => (await orders.counts()).waiting);
      t.strictSame(await orders.counts(), { done: 2, waiting: 1 });
      const ids = async (options) => (await orders.list(options)).map(({ id }) => id);
      t.strictSame(await ids({ limit: 2 }), ['a', 'b']);
      t.strictSame(await ids({ after: 'a', state: 'done' }), ['b']);
      t.strictSame(await ids({ status: 'running' }), ['c']);
      t.equal(await orders.prune({ olderThanMs: 3_600_000 }), 0);
      t.equal(await orders.prune({ olderThanMs: 0 }), 2);
      t.strictSame(await orders.counts(), { waiting: 1 });
      await orders.push({ id: 'a' });
      await orders.result('a');
      t.strictSame(movesOf(await orders.inspect('a')), ['initial>done'], 'a pruned id starts a new life');
    },
    ['listing'],
  );
}
