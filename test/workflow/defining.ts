import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { named, pipe, retry, timeout, undoable, when } from 'ducted';
import { batch, etl } from 'ducted/etl';
import { memory, workflow } from 'ducted/workflow';
import fc from 'fast-check';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import { aborted, eventually, gate } from '../support/waiting.js';
import { callbackStore, promiseStore } from './fixtures/own.js';

function open(t, options) {
  const orders = workflow('orders', { store: memory(), error() {}, ...options });
  t.teardown(() => orders.close({ timeoutMs: 100 }));
  return orders;
}
const through = async (orders, doc = {}, meta) => orders.result(await orders.push(doc, meta));
const mark = (name) => named(name, async (ctx) => void (ctx.data.trail ??= []).push(name));
const nothing = async () => {};
const failWith = (message) => async () => {
  throw new Error(message);
};

await t.test("a workflow written with Banzai's methods and callbacks runs", async (t) => {
  const lines = [];
  const docs = callbackStore();
  const orders = open(t, { store: undefined, info: (line) => lines.push(line) })
    .docStore(docs)
    .stateStore(promiseStore())
    .initialState('new')
    .errorState('broken')
    .on(
      'new',
      function (doc, done) {
        this.meta.seen = true;
        this.log('at %s', doc.name);
        doc.changed = true;
        setImmediate(done);
      },
      { next: 'checked' },
    )
    .on('checked', (doc, done) => done(null, { replaced: doc.changed }), {
      condition: [async () => true, (doc, done) => setImmediate(done, null, doc.name === 'a')],
      next: 'done',
    })
    .on('checked', (_doc, done) => done(new Error('not named a')));
  const id = await promisify(orders.push)({ name: 'a' });
  t.hasStrict(await promisify(orders.result)(id), { replaced: true });
  t.hasStrict(await promisify(docs.load)(id), { id, replaced: true });
  t.strictSame((await orders.inspect(id)).meta, { seen: true });
  t.strictSame([lines[0], lines[1]], ['at a', `orders ${String(id)}: new -> checked`]);
  const other = await orders.push({ name: 'b' });
  await t.rejects(promisify(orders.result)(other), { message: 'not named a' });
  t.equal(await promisify(orders.stateFor)(other), 'broken');
  await t.rejects(orders.back(id, 'checked', 'new'), { code: 'CONFLICT' });
  await promisify(orders.back)(id, 'done', 'new');
  t.hasStrict(await promisify(docs.load)(id), { id, name: 'a' });
  await t.rejects(orders.counts(), { code: 'UNSUPPORTED' });
});

await t.test('a doc store is where the document lives', async (t) => {
  const docStore = promiseStore();
  await docStore.save({ id: 'A', held: true });
  const orders = open(t, { docStore }).on('initial', nothing, { next: 'one' }).on('one', mark('one'));
  t.strictSame(await through(orders, { id: 'A' }), { id: 'A', held: true, trail: ['one'] });
  t.equal(docStore.idleSaves, 0);

  const embedded = open(t, { store: undefined, docStore, embedStateInDocProp: 'flow' }).on(
    'initial',
    nothing,
    { next: 'done' },
  );
  t.strictSame(await through(embedded, { id: 'B', state: 'Ohio' }), { id: 'B', state: 'Ohio' });
  t.hasStrict(await docStore.load('B'), { state: 'Ohio', flow: { state: 'done', status: 'finished' } });
  await t.rejects(embedded.push({ flow: 1 }), /embedStateInDocProp/);
});

await t.test('a document finishes with no handler, no next, or no condition that holds', async (t) => {
  const orders = open(t)
    .on('initial', mark('a'), { condition: ({ id }) => id === 'leads', next: 'done' })
    .on('initial', mark('b'), { condition: ({ id }) => id === 'stays' });
  for (const [id, state, trail] of [
    ['leads', 'done', ['a']],
    ['stays', 'initial', ['b']],
    ['none', 'initial'],
  ]) {
    t.strictSame((await through(orders, { id })).trail, trail);
    t.hasStrict(await orders.inspect(id), { state, status: 'finished' });
  }
});

await t.test('the error state may have handlers', async (t) => {
  const note = async (ctx) => void (ctx.data.why = ctx.failure.message);
  const orders = open(t)
    .on('initial', failWith('first'))
    .on('error', note, { condition: ({ id }) => id === 'mended', next: 'refunded' })
    .on('error', note, { condition: ({ id }) => id === 'noted' })
    .on('error', failWith('second'));
  t.equal((await through(orders, { id: 'mended' })).why, 'first');
  await t.rejects(through(orders, { id: 'noted' }), /first/);
  t.hasStrict(await orders.inspect('noted'), { status: 'failed', doc: { why: 'first' } });
  await t.rejects(through(orders, { id: 'worse' }), /first/);
  t.strictSame(
    (await orders.inspect('worse')).errors.map(({ message }) => message),
    ['first', 'second'],
  );
});

await t.test('a timeout, retry.when or a condition that throws can fail a document', async (t) => {
  let [signal, tries] = [undefined, 0];
  await t.rejects(through(open(t).on('initial', (ctx) => void (signal = ctx.signal), { timeoutMs: 10 })), {
    code: 'TIMEOUT',
  });
  t.ok(signal.aborted);
  const options = { attempts: 9, delayMs: 0, when: () => ++tries < 3 };
  await t.rejects(through(open(t).on('initial', failWith('declined'), { retry: options })), {
    message: 'declined',
  });
  t.equal(tries, 3);
  await t.rejects(through(open(t).on('initial', nothing, { condition: failWith('unsure') })), /unsure/);
});

await t.test("a workflow emits its handlers' events, transitions, errors and ends", async (t) => {
  const heard = [];
  const warn = named('warn', async (ctx) => (ctx.warn('odd'), ctx.emit('mine', 1)));
  const orders = open(t).on('initial', pipe(warn), { next: 'one' }).on('one', failWith('no'));
  orders.events
    .on('ducted:warn', (message, { path }) => heard.push([message, path[0], path.at(-1)]))
    .on('mine', (...args) => heard.push(args))
    .on('ducted:transition', ({ id, from, to }) => heard.push([id, from, to]))
    .on('ducted:error', (error, doc) => heard.push([error.message, doc.id]))
    .on('ducted:end', (doc, { status }) => heard.push([doc.id, status]));
  await t.rejects(through(orders, { id: 'A' }));
  t.strictSame(heard, [
    ['odd', 'orders', 'warn'],
    [1],
    ['A', 'initial', 'one'],
    ['no', 'A'],
    ['A', 'failed'],
  ]);
  t.throws(() => orders.on('ducted:end', nothing), /workflow\.events/);
});

await t.test('from(pipe) makes a state of each step, and keeps reshaping and undo', async (t) => {
  const steer = named('steer', async (ctx) => {
    ctx.user = { since: new Date(5) };
    const [method, ...args] = ctx.data.call ?? [];
    if (method) ctx[method](...args.map((arg) => (arg === 'STEP' ? mark('extra') : arg)));
  });
  const undone = [];
  const pay = undoable(mark('pay'), async () => void undone.push('pay'));
  const ship = pipe(
    mark('pack'),
    when(
      (data) => data.leave,
      (ctx) => ctx.exit(),
    ),
  ).named('ship');
  const thank = named('thank', async (ctx) => void (ctx.data.since = ctx.user.since));
  const checkout = pipe(steer, pay, ship, thank);
  const orders = open(t).from(checkout);
  for (const doc of [
    {},
    { leave: true },
    ...[['insert', 'STEP'], ['goto', 'ship'], ['stop'], ['exit']].map((call) => ({ call })),
  ])
    t.strictSame(await through(orders, doc), await checkout.run({ ...doc }), 'as the pipe would');
  for (const call of [
    ['append', 'STEP'],
    ['remove', 'ship'],
    ['replace', 'ship', 'STEP'],
  ])
    await t.rejects(through(orders, { call }), { code: 'NOT_DURABLE' });
  await t.rejects(through(orders, { call: ['goto', 'shp'] }), /steer, pay, ship, thank/);

  await through(orders, { id: 'A' });
  t.strictSame(
    (await orders.inspect('A')).transitions.map(({ from }) => from),
    ['steer', 'pay', 'ship', 'thank'],
  );
  await orders.back('A', 'pay');
  t.strictSame(undone, ['pay']);
  t.throws(() => open(t).from(pipe(mark('a'), async () => {})), /#2 has no name/);
  t.throws(() => open(t).from(pipe(mark('a'), mark('a'))), /#2 is called "a"/);
});

await t.test('a rewind stops where an undo fails, and another goes on from there', async (t) => {
  const undone = [];
  const undo = (name) => async () => {
    if (undone.push(name) === 2) throw new Error('bank is down');
  };
  const orders = open(t)
    .on('initial', mark('a'), { next: 'one', undo: undo('a') })
    .on('one', mark('b'), { next: 'done', undo: undo('b') });
  await through(orders, { id: 'A' });
  await t.rejects(orders.back('A', 'initial'), /bank is down/);
  t.match(await orders.inspect('A'), {
    state: 'one',
    status: 'paused',
    errors: exactly({ message: 'bank is down' }),
  });
  await orders.back('A', 'initial');
  t.strictSame(undone, ['b', 'a', 'a']);
});

await t.test('a client with no handlers leaves the undoing to a worker', async (t) => {
  const [store, undone] = [memory(), []];
  open(t, { store }).on('initial', mark('a'), { next: 'done', undo: async () => void undone.push('a') });
  const client = open(t, { store });
  await through(client, { id: 'A' });
  await client.back('A', 'initial');
  t.strictSame([undone, await client.state('A')], [['a'], 'initial']);
});

await t.test('concurrency is a limit, and a loop starves no other document', async (t) => {
  const held = gate();
  let [running, most] = [0, 0];
  const count = async () => {
    most = Math.max(most, ++running);
    await held;
    running--;
  };
  const orders = open(t, { concurrency: 3 }).on('initial', count);
  const ids = await orders.pushMany(Array.from({ length: 20 }, () => ({})));
  await eventually(() => running === 3);
  held.open();
  await Promise.all(ids.map((id) => orders.result(id)));
  t.equal(most, 3);

  const looping = open(t, { concurrency: 1 }).on('initial', nothing, {
    condition: (doc) => doc.loop,
    next: 'initial',
  });
  await looping.push({ id: 'loop', loop: true });
  t.strictSame(await through(looping, { id: 'B' }), { id: 'B' });
  await looping.cancel('loop');
});

await t.test('result takes a signal, and close ends its wait', async (t) => {
  const orders = open(t).on('initial', (ctx) => aborted(ctx.signal));
  await orders.push({ id: 'A' });
  await t.rejects(orders.result('A', { signal: AbortSignal.timeout(10) }), { name: 'TimeoutError' });
  await Promise.all([t.rejects(orders.result('A'), { code: 'CLOSED' }), orders.close({ timeoutMs: 10 })]);
  await t.rejects(orders.push({}), { code: 'CLOSED' });
});

await t.test('a job feeds a workflow', async (t) => {
  const orders = open(t);
  const records = Array.from({ length: 25 }, (_, id) => ({ id }));
  const feed = etl().use(batch((docs) => orders.pushMany(docs), { size: 10 }));
  t.strictSame(
    await feed.collect(records),
    records.map(({ id }) => id),
  );
  await t.rejects(orders.pushMany([{ id: 'new' }, { id: 3 }]), { code: 'DUPLICATE' });
  t.strictSame(await orders.counts(), { initial: 25 });
});

await t.test('any storable value comes back equal', async (t) => {
  const orders = open(t);
  const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true };
  const key = fc.oneof(fc.string(), fc.constantFrom('$ducted', 'value', '__proto__'));
  const property = fc.asyncProperty(fc.anything({ ...kinds, key }), async (value) => {
    const { doc } = await orders.inspect(await orders.push({ value }));
    return fc.stringify(doc.value) === fc.stringify(value);
  });
  await t.resolves(fc.assert(property, { seed: 5, numRuns: 300 }));
});

await t.test('what cannot be stored is refused with its path', async (t) => {
  const orders = open(t, { maxDocBytes: 200 }).on('initial', async (ctx) => void (ctx.data.later = Symbol()));
  const loop = { items: [] };
  loop.items.push(loop);
  await t.rejects(orders.push(loop), {
    code: 'NOT_STORABLE',
    message: 'doc.items[0] is a circular reference',
  });
  await t.rejects(orders.push({ a: { 'b c': () => {} } }), { message: 'doc.a["b c"] is a function' });
  await t.rejects(orders.push({ url: new URL('a:b') }), { message: 'doc.url is an instance of URL' });
  await t.rejects(orders.push({ a: 1, scan: { png: 'x'.repeat(300) } }), {
    code: 'TOO_LARGE',
    message: 'doc.scan.png',
  });
  await t.rejects(through(orders), { message: 'doc.later is a symbol' });
  t.strictSame(await orders.counts(), { error: 1 });
});

await t.test('misuse is named', async (t) => {
  t.throws(() => workflow(''), /the name/);
  t.throws(() => workflow('a', { concurency: 2 }), /one of .*concurrency.*"concurency"/);
  t.throws(() => workflow('a', { leaseMs: 0 }), /leaseMs/);
  t.throws(() => workflow('a', { store: 'a.db' }), /sqlite\(path\)/);
  t.throws(() => open(t).on('a', 3), /the handler/);
  t.throws(() => open(t).on('a', nothing, { nxt: 'b' }), /"nxt"/);
  t.throws(() => open(t).on('a', nothing, { retry: { tries: 2 } }), /retry: .*attempts.*"tries"/);
  await t.rejects(open(t).push({ id: {} }), /id/);
  await t.rejects(open(t).list({ status: 'done' }), /running, paused, finished, failed/);
  await t.rejects(open(t).prune(), /olderThanMs/);
});

await t.test('by default it is kept in .ducted/NAME.db, whatever the name', async (t) => {
  const cwd = t.testdir();
  const program = `import { workflow } from '${import.meta.resolve('ducted/workflow')}';
    for (const name of ['orders', '../out']) await workflow(name).push({});`;
  t.hasStrict(await runNode(['--input-type=module', '-e', program], { cwd }), { code: 0, stderr: '' });
  t.strictSame(
    ['orders.db', '_._out.db'].map((name) => existsSync(join(cwd, '.ducted', name))),
    [true, true],
  );
});

await t.test(
  "an undoable handler's undo is the transition's, and one deeper inside needs no warning",
  async (t) => {
    const [keys, warnings] = [[], []];
    const note = async (ctx) => void keys.push(ctx.key);
    const charge = () => undoable(note, note);
    const orders = open(t, { error: (line) => warnings.push(line) }).from(
      pipe(retry(timeout(charge(), 60_000)), pipe(undoable(nothing, nothing)).named('deep')),
    );
    await through(orders, { id: 'A' });
    await orders.back('A', 'note');
    await t.rejects(through(open(t).on('initial', pipe(charge(), failWith('declined')))), {
      message: 'declined',
    });
    t.strictSame(keys, [keys[0], keys[0] + ':undo', keys[2], keys[2] + ':undo']);
    await through(orders);
    t.strictSame(warnings, []);
  },
);

await t.test("a pipe's own ctx.key is its own", async (t) => {
  const set = named('set', async (ctx) => void (ctx.key = 'mine'));
  const get = named('get', async (ctx) => void (ctx.data.key = ctx.key));
  t.strictSame(await through(open(t).from(pipe(set, get))), { key: 'mine' });
});

await t.test('from(pipe) starts alike whoever pushes', async (t) => {
  const steps = pipe(mark('a'), mark('b'));
  const [split, led] = [memory(), memory()];
  for (const state of ['a', 'b']) open(t, { store: split, work: [state] }).from(steps);
  t.strictSame((await through(open(t, { store: split }))).trail, ['a', 'b']);
  const worker = open(t, { store: led }).on('initial', mark('check'), { next: 'a' }).from(steps);
  for (const pusher of [worker, open(t, { store: led })])
    t.strictSame((await through(pusher)).trail, ['check', 'a', 'b']);
  t.throws(() => open(t).from(steps).on('initial', nothing), /before from/);
});

await t.test('what would wait without a word warns', async (t) => {
  const warningOf = (orders) => new Promise((resolve) => orders.events.on('ducted:warn', resolve));
  t.match(await warningOf(open(t).on('new', nothing)), /initialState names "initial".* new/);
  t.match(await warningOf(open(t, { work: ['pid'] }).on('initial', nothing)), /work names "pid"/);
  const forgetful = open(t, { leaseMs: 300 }).on(
    'initial',
    pipe(function check() {}),
  );
  const warning = warningOf(forgetful);
  await forgetful.push({});
  t.match(await warning, /check has not ended.*ctx\.done\(\)/);
});

await t.test('a handler cannot put a property where the state is kept', async (t) => {
  const orders = open(t, { store: undefined, docStore: promiseStore() });
  await t.rejects(
    through(orders.on('initial', async (ctx) => void (ctx.data.state = 'Ohio'))),
    /embedStateInDocProp/,
  );
});
