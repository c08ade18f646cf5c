import { setTimeout as pause } from 'node:timers/promises';
import { always, assign, each, parallel, pipe, retry, timeout, undoable, waitFor } from 'ducted';
import { memory, workflow } from 'ducted/workflow';
import t from 'tap';
import { eventually, gate } from '../support/waiting.js';
import { failing, open, recorder, sorted, waitsOf } from './fixtures/open.js';

const lines = (...skus) => ({ lines: skus.map((sku) => ({ sku })) });

async function failed(t, orders, doc = {}) {
  const id = await orders.push(doc);
  await t.rejects(orders.result(id), { message: 'broken' });
  return id;
}

const played = async (orders, id) => (await orders.play(id), orders.result(id));

for (const concurrency of [1, 3]) {
  t.test(`play does not publish an item again, ${concurrency} at a time`, async (t) => {
    const store = memory();
    const { calls, keys, step } = recorder();
    const steps = (isBuggy) => {
      const publish = step('publish', async (ctx) => {
        if (isBuggy && ctx.data.sku === 'b') throw new Error('broken');
        await pause(5);
        ctx.data.isPublished = true;
      });
      return {
        all: pipe(
          step('before'),
          each((order) => order.lines, publish, { concurrency, into: 'results' }),
        ),
      };
    };
    const buggy = open(t, steps(true), { store });
    const id = await failed(t, buggy, lines('a', 'b', 'c', 'd'));
    await buggy.close();
    const { results } = await played(open(t, steps(false), { store }), id);
    t.strictSame(sorted(calls), ['before', 'publish a', 'publish b', 'publish b', 'publish c', 'publish d']);
    t.strictSame(
      results,
      ['a', 'b', 'c', 'd'].map((sku) => ({ sku, isPublished: true })),
    );
    t.equal(new Set(keys).size, 5, 'the item that failed keeps its key');
  });
}

t.test('with by, items are known again in a list that has changed', async (t) => {
  const { calls, step } = recorder();
  let rows = ['a', 'b', 'c'];
  const select = async () =>
    rows.map(
      (sku) =>
        new (class Row {
          sku = sku;
        })(),
    );
  const save = retry(
    step(
      'save',
      failing(({ sku }) => sku === 'b' && rows.length === 3),
    ),
    { delayMs: 0, attempts: 2 },
  );
  const orders = open(t, { all: each(select, save, { by: (row) => row.sku }) });
  const id = await failed(t, orders);
  rows = ['new', 'c', 'b', 'a'];
  await played(orders, id);
  t.strictSame(calls, ['save a', 'save b', 'save b', 'save new', 'save c', 'save b']);
  rows = ['x', 'x'];
  await t.rejects(orders.result(await orders.push({})), {
    code: 'BAD_ARGUMENT',
    message: /no other item has/,
  });
});

function booking(step, isBroken) {
  return {
    check: step('check'),
    pay: pipe(
      step('quote'),
      undoable(
        step('charge', ({ data }) => (data.paid += 1)),
        step('refund', ({ data }) => (data.isRefunded = true)),
      ),
    ),
    notify: step('notify'),
    reserve: each(
      (order) => order.lines,
      undoable(
        step(
          'reserve',
          failing(({ sku }) => sku === 'b' && isBroken()),
        ),
        step('release'),
      ),
    ),
  };
}

t.test('a failure undoes across states, and play starts at the first step that was undone', async (t) => {
  const { calls, keys, step } = recorder();
  let isBroken = true;
  const orders = open(
    t,
    booking(step, () => isBroken),
  );
  const id = await failed(t, orders, { paid: 0, ...lines('a', 'b') });
  t.strictSame(calls.splice(0), [
    'check',
    'quote',
    'charge',
    'notify',
    'reserve a',
    'reserve b',
    'release a',
    'refund',
  ]);
  t.match(await orders.inspect(id), { status: 'failed', doc: { isRefunded: true } });
  const before = keys.splice(0);
  isBroken = false;
  t.strictSame(await played(orders, id), { paid: 1, ...lines('a', 'b') });
  t.strictSame(calls.splice(0), ['charge', 'notify', 'reserve a', 'reserve b']);
  t.strictSame(
    keys.map((key) => before.includes(key)),
    [false, true, false, true],
    'only what was undone has a new key',
  );
  await orders.back(id, 'check');
  t.strictSame(calls, ['release b', 'release a', 'refund'], 'back undoes each once');
});

t.test('with undoOnFailure off, play goes on at the failed step, and back undoes what stands', async (t) => {
  const { calls, step } = recorder();
  let isBroken = true;
  const steps = booking(step, () => isBroken);
  const orders = open(
    t,
    { ...steps, reserve: always(steps.reserve, step('cleanup')) },
    { undoOnFailure: false },
  );
  const [first, second] = [
    await failed(t, orders, lines('a', 'b')),
    await failed(t, orders, lines('a', 'b')),
  ];
  t.notOk(calls.splice(0).some((call) => /refund|release/.test(call)));
  isBroken = false;
  await played(orders, first);
  t.strictSame(calls.splice(0), ['reserve b', 'cleanup']);
  await orders.back(second, 'pay');
  t.strictSame(calls, ['release a', 'refund']);
});

t.test('after back, a failure still undoes the states before, and play does those again', async (t) => {
  const { calls, step } = recorder();
  let isBroken = false;
  const orders = open(
    t,
    booking(step, () => isBroken),
  );
  const id = await orders.push({ paid: 0, ...lines('b') });
  await orders.result(id);
  await orders.back(id, 'notify');
  isBroken = true;
  await t.rejects(played(orders, id), { message: 'broken' });
  isBroken = false;
  t.equal((await played(orders, id)).paid, 1);
  t.strictSame(calls.slice(5), [
    'release b',
    'notify',
    'reserve b',
    'refund',
    'quote',
    'charge',
    'notify',
    'reserve b',
  ]);
});

t.test(
  'back undoes the nested steps of a document that was cancelled in a wait, also from a client',
  async (t) => {
    const store = memory();
    const { calls, step } = recorder();
    const orders = open(
      t,
      {
        book: pipe(
          undoable(step('charge'), step('refund')),
          assign(() => ({ isPaid: true })),
          waitFor('go'),
        ),
      },
      { store },
    );
    const client = workflow('orders', { store });
    t.teardown(() => client.close());
    const id = await orders.push({});
    await waitsOf(orders, id, 'message');
    t.strictSame((await client.inspect(id)).doc, { isPaid: true });
    await client.cancel(id);
    await client.back(id, 'book');
    t.strictSame([calls, (await client.inspect(id)).doc], [['charge', 'refund'], {}]);
    await orders.send(id, 'go');
    await played(orders, id);
    t.strictSame(calls, ['charge', 'refund', 'charge']);
  },
);

t.test('a branch that ends after another has failed is not called again', async (t) => {
  const { calls, step } = recorder();
  const orders = open(t, {
    both: parallel([
      pipe(
        step('slow', () => pause(20)),
        step('next'),
      ),
      step(
        'quick',
        failing(() => calls.length < 3),
      ),
    ]),
  });
  await played(orders, await failed(t, orders));
  t.strictSame(sorted(calls), ['next', 'quick', 'quick', 'slow']);
});

t.test('an attempt that succeeds late is undone only if no later one took over its key', async (t) => {
  for (const isTakenOver of [true, false]) {
    const { calls, keys, step } = recorder();
    const late = gate();
    const charge = step('charge', () => (isTakenOver && calls.length > 1 ? undefined : late));
    const orders = open(t, {
      pay: retry(timeout(undoable(charge, step('refund')), 20), { attempts: 2, delayMs: 0 }),
    });
    const id = await orders.push({});
    await orders.result(id).catch(() => {});
    late.open();
    await (isTakenOver ? pause(50) : eventually(() => calls.length > 2).then(() => played(orders, id)));
    t.strictSame(calls, isTakenOver ? ['charge', 'charge'] : ['charge', 'charge', 'refund', 'charge']);
    t.equal(keys.at(-1) === keys[0], isTakenOver);
  }
});

t.test('an undo in a child run gives its step a new key for the next attempt', async (t) => {
  const { calls, keys, step } = recorder();
  const child = pipe(
    undoable(step('charge'), step('refund')),
    step(
      'ship',
      failing(() => calls.length < 3),
    ),
  );
  const orders = open(
    t,
    { pay: retry((ctx) => child.run(ctx), { delayMs: 150 }), after: step('after', failing()) },
    { steps: { child } },
  );
  await failed(t, orders);
  t.strictSame(calls, ['charge', 'ship', 'refund', 'charge', 'ship', 'after', 'refund']);
  t.not(keys[0], keys[3]);
  t.equal(keys[1], keys[4]);
});

t.test('a handler of the error state may wait, and play still goes on where the pipe failed', async (t) => {
  const { calls, step } = recorder();
  const orders = open(t, {
    inner: pipe(
      step('first'),
      step(
        'second',
        failing(() => calls.length < 3),
      ),
    ),
  });
  orders.on('error', pipe(waitFor('seen'), step('alert')));
  const id = await orders.push({});
  await waitsOf(orders, id, 'message');
  await orders.send(id, 'seen');
  await t.rejects(orders.result(id), { message: 'broken' });
  await played(orders, id);
  t.strictSame(calls, ['first', 'second', 'alert', 'second']);
});

t.test(
  'undoOnFailure in a workflow of states undoes, goes past an undo that fails, and plays from there',
  async (t) => {
    const { calls, keys, step } = recorder();
    const logged = [];
    const orders = workflow('orders', {
      store: memory(),
      undoOnFailure: true,
      error: (line) => logged.push(line),
    })
      .on('initial', step('check'), { next: 'checked' })
      .on('checked', step('charge'), { next: 'paid', undo: step('refund') })
      .on(
        'paid',
        undoable(
          step('reserve'),
          step('release', () => Promise.reject(new Error('gone'))),
        ),
        { next: 'reserved' },
      )
      .on(
        'reserved',
        step(
          'ship',
          failing(() => calls.length < 5),
        ),
        { next: 'shipped' },
      );
    t.teardown(() => orders.close());
    const id = await failed(t, orders);
    t.equal(await orders.state(id), 'error');
    await played(orders, id);
    t.strictSame(calls, [
      'check',
      'charge',
      'reserve',
      'ship',
      'release',
      'refund',
      'charge',
      'reserve',
      'ship',
    ]);
    t.not(keys[1], keys[6]);
    t.match(logged.join(), /undo paid also failed: gone/);
  },
);

t.test('after back to the error state, play still starts at the first step that was undone', async (t) => {
  const { calls, step } = recorder();
  const ship = step(
    'ship',
    failing(() => calls.length < 3),
  );
  const orders = open(t, { pay: undoable(step('charge'), step('refund')), ship });
  const id = await failed(t, orders);
  await played(orders, id);
  await orders.back(id, 'error');
  await played(orders, id);
  t.strictSame(calls.slice(3), ['charge', 'ship', 'refund', 'charge', 'ship']);
});

t.test('after back to the error state, the pipe keeps what earlier steps had added to it', async (t) => {
  const { calls, step } = recorder();
  const thank = step('thank');
  const steps = {
    plan: async (ctx) => ctx.append(thank),
    ship: step(
      'ship',
      failing(() => calls.length < 2),
    ),
  };
  const orders = open(t, steps, { steps: [thank] });
  const id = await failed(t, orders);
  await orders.back(id, 'error');
  await played(orders, id);
  t.strictSame(calls, ['ship', 'ship', 'thank']);
});
