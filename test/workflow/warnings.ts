// A definition that would make documents skip a step, or wait for good, is refused or warned of.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { named, pipe, retry, when } from 'ducted';
import { memory, sqlite, workflow } from 'ducted/workflow';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { eventually, gate } from '../support/waiting.js';
import { nothing, open, through } from './fixtures/open.js';

const mark = (name) => named(name, async (ctx) => void (ctx.data.trail ??= []).push(name));

await t.test('from(pipe) warns of names that a minifier gave, and of none that were chosen', async (t) => {
  const [e, $t, Zr, ok] = ['e', '$t', 'Zr', 'ok'].map((name) => ({ [name]: async () => {} })[name]);
  const minified = open(t).from(
    pipe(
      e,
      retry($t),
      when(() => true, Zr),
      mark('ship'),
    ),
  );
  await through(minified);
  t.match(minified.logged, exactly(/look minified: e, \$t(, Zr)?\. .*named\(\)/));
  const chosen = open(t).from(pipe(mark('a'), retry(mark('b')), pipe(e).named('c'), named('go', ok)));
  const keyed = open(t).from(pipe({ a: e, ok, b: retry($t) }));
  await Promise.all([through(chosen), through(keyed)]);
  t.strictSame([chosen.logged, keyed.logged], [[], []]);
});

for (const [name, makeStore] of Object.entries({
  memory: () => memory(),
  sqlite: (t) => sqlite(join(t.testdir(), 'a.db')),
})) {
  await t.test(`a worker on ${name} warns of stored states that its definition lacks`, async (t) => {
    const store = makeStore(t);
    const old = open(t, { store, work: ['initial'] })
      .on('initial', nothing, { condition: ({ id }) => id === 'A', next: 'paid' })
      .on('initial', nothing, { next: 'dropped' })
      .on('paid', nothing);
    await old.push({ id: 'A' });
    await through(old);
    await eventually(async () => (await old.state('A')) === 'paid');
    await old.close();
    const renamed = open(t, { store }).on('initial', nothing, { next: 'charged' }).on('charged', nothing);
    await through(renamed);
    await renamed.close();
    t.match(renamed.logged, exactly(/such as "A" wait in the state "paid", which this definition lacks/));
  });
}

await t.test('with finalStates, a misspelt next stops the worker and refuses pushes', async (t) => {
  const store = memory();
  await open(t, { store }).push({ id: 'A' });
  const orders = open(t, { store, finalStates: ['shipped'] })
    .on('initial', mark('pay'), { next: 'piad' })
    .on('paid', mark('ship'), { next: 'shipped' });
  const refusal = {
    code: 'BAD_ARGUMENT',
    message: /on\("initial"\) leads to "piad".*initial, paid, shipped/,
  };
  for (const call of [orders.push({}), orders.pushMany([{}]), orders.result('A')])
    await t.rejects(call, refusal);
  t.match(orders.logged, exactly(refusal.message));
  t.hasStrict(await orders.inspect('A'), { state: 'initial', status: 'running' });
  orders.on('piad', mark('late'), { next: 'paid' });
  t.strictSame((await orders.result('A')).trail, ['pay', 'late', 'ship'], 'once it is whole, it starts');
  t.throws(() => workflow('a', { finalStates: 'done' }), /finalStates must be an array/);
});

await t.test(
  'with finalStates, a wrong transition that is added later fails its documents unrun',
  async (t) => {
    const store = memory();
    const orders = open(t, { store, finalStates: ['done'] }).on('initial', nothing, { next: 'done' });
    await through(orders);
    orders.on('initial', () => t.fail('it ran'), { priority: 1, next: 'dnoe' });
    await t.rejects(through(open(t, { store })), /"dnoe"/);
  },
);

await t.test(
  'an on() that comes after the worker has started warns, if documents may have missed it',
  async (t) => {
    const orders = open(t).on('initial', nothing, { next: 'paid' });
    await through(orders);
    orders
      .on('paid', nothing, { next: 'shipped' })
      .on('shipped', nothing)
      .on('error', nothing)
      .on('other', nothing);
    await through(orders);
    t.match(
      orders.logged,
      exactly(/on\("paid"\) came after the worker had started/, /on\("error"\) came after/),
    );
  },
);

await t.test('a transition behind one that has no condition warns', async (t) => {
  const condition = () => true;
  const orders = open(t)
    .on('initial', nothing, { next: 'fine' })
    .on('initial', nothing, { condition })
    .on('fine', nothing)
    .on('fine', nothing, { condition, priority: 1 });
  await through(orders);
  t.match(orders.logged, exactly(/on\("initial"\) #2 can never be taken: #1 is tried first/));
});

await t.test(
  'a workflow that is defined twice on one store warns, unless the first was closed',
  async (t) => {
    const define = async (options) => {
      const orders = open(t, options)
        .on('initial', async () => {}, { next: 'paid' })
        .on('paid', async () => {});
      await orders.counts();
      await sleep(5);
      return orders;
    };
    const store = memory();
    const [first, second] = [await define({ store }), await define({ store })];
    t.match([first.logged, second.logged], [exactly(), exactly(/defined twice in this process.*close\(\)/)]);
    await Promise.all([first.close(), second.close()]);
    for (const options of [
      { store, work: ['initial'] },
      { store, work: ['paid'] },
      { store, work: false },
      {},
    ])
      t.strictSame((await define(options)).logged, []);
    const file = join(t.testdir(), 'a.db');
    const [, reloaded] = [await define({ store: sqlite(file) }), await define({ store: sqlite(file) })];
    t.match(reloaded.logged, exactly(/defined twice/), 'two stores of one file are one');
  },
);

await t.test('a step called initial makes no client skip the steps before it', async (t) => {
  const store = memory();
  const worker = open(t, { store }).from(pipe(mark('check'), mark('initial'), mark('ship')));
  for (const pusher of [worker, open(t, { store })])
    t.strictSame((await through(pusher)).trail, ['check', 'initial', 'ship']);
  t.strictSame(worker.logged, []);
});

await t.test('parents that fill every slot and await their children warn of the deadlock', async (t) => {
  const orders = open(t, { leaseMs: 100 }).on('initial', async ({ data }) => {
    if (data.isParent) await through(orders);
  });
  const ids = await orders.pushMany(Array.from({ length: 10 }, () => ({ isParent: true })));
  for (const id of ids) orders.result(id).catch(() => {});
  await eventually(() => orders.logged.length);
  t.match(orders.logged, exactly(/all 10 slots.*deadlock.*another workflow/));
});

const crowds = {
  'push in bulk': async (orders) =>
    (await orders.pushMany([{}, {}, {}, {}, {}])).map((id) => orders.result(id)),
  async 'push one by one'(orders) {
    const ids = [];
    while (ids.length < 5) ids.push(await orders.push({}).finally(() => sleep(1)));
    return ids.map((id) => orders.result(id));
  },
  async 'come as requests'(orders) {
    const results = [];
    while (results.length < 5) await sleep(1, results.push(through(orders)));
    return results;
  },
};

for (const [name, call] of Object.entries(crowds)) {
  await t.test(
    `callers that ${name}, and wait for a backlog of slow handlers, are no deadlock`,
    async (t) => {
      const held = gate();
      const orders = open(t, { leaseMs: 50, concurrency: 2 }).on('initial', async () => held);
      const results = await call(orders);
      await sleep(400);
      held.open();
      await Promise.all(results);
      t.strictSame(orders.logged, []);
    },
  );
}
