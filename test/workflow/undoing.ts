// Money: no effect is undone while a later attempt has its key, and none is left that should be undone.
import { assign, each, named, pipe, recover, retry, tap, timeout, undoable, when, always } from 'ducted';
import { memory, workflow } from 'ducted/workflow';
import t from 'tap';
import { eventually } from '../support/waiting.js';

/** A payment provider that drops a repeated key. Each answer waits for `gate`, which is given the call's number. */
function provider(gate = () => {}) {
  const seen = new Set();
  const bank = { balance: 0, charges: 0, answered: 0, refunds: [] };
  const once = (key, amount) => !seen.has(key) && seen.add(key) && (bank.balance += amount);
  bank.charge = async function charge(ctx) {
    once(ctx.key, 1);
    await Promise.resolve(gate(++bank.charges, ctx));
    bank.answered++;
  };
  bank.refund = async function refund(ctx) {
    bank.refunds.push(ctx.data);
    once(ctx.key, -1);
  };
  bank.pay = undoable(bank.charge, bank.refund);
  return bank;
}

/** Holds the first `count` calls until `open()`. */
function slowStart(count = 1) {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign((call) => call <= count && opened, { open });
}

function open(t, options) {
  const orders = workflow('orders', { store: memory(), error() {}, ...options });
  t.teardown(() => orders.close({ timeoutMs: 100 }));
  return orders;
}
const failTimes = (times) => named('ship', async () => times-- > 0 && Promise.reject(new Error('no van')));
/** Lets a late success be dealt with: that takes two reads of the store. */
const afterLateSuccess = async (orders, bank) => {
  await eventually(() => bank.answered === bank.charges);
  for (let i = 0; i < 10; i++) await orders.inspect('A');
};

for (const [name, define] of Object.entries({
  "the transition's retry": (pay) => [pay, { timeoutMs: 20, retry: { attempts: 2, delayMs: 0 } }],
  'a retry in the handler': (pay) => [retry(timeout(pay, 20), { delayMs: 0 }), {}],
})) {
  t.test(`a late charge that ${name} took over is not refunded, and back refunds it`, async (t) => {
    const gate = slowStart();
    const bank = provider(gate);
    const [handler, options] = define(bank.pay);
    const orders = open(t).on('initial', handler, { ...options, next: 'paid' });
    await orders.result(await orders.push({ id: 'A' }));
    gate.open();
    await afterLateSuccess(orders, bank);
    t.strictSame([bank.charges, bank.balance, bank.refunds], [2, 1, []]);
    await orders.back('A', 'initial');
    t.equal(bank.balance, 0);
  });
}

t.test('late charges that no attempt took over are refunded once, and play charges anew', async (t) => {
  const gate = slowStart(2);
  const bank = provider(gate);
  const orders = open(t).on('initial', bank.pay, {
    timeoutMs: 20,
    retry: { attempts: 2, delayMs: 0 },
    next: 'paid',
  });
  await t.rejects(orders.result(await orders.push({ id: 'A' })), { code: 'TIMEOUT' });
  gate.open();
  await eventually(() => bank.refunds.length);
  await afterLateSuccess(orders, bank);
  t.strictSame([bank.balance, bank.refunds.length], [0, 1]);
  await orders.play('A');
  await orders.result('A');
  t.equal(bank.balance, 1);
});

t.test('a late charge that the handler recovered from is refunded', async (t) => {
  const gate = slowStart();
  const bank = provider(gate);
  const orders = open(t).on(
    'initial',
    recover(timeout(bank.pay, 20), () => {}),
    { next: 'invoiced' },
  );
  await orders.result(await orders.push({ id: 'A' }));
  gate.open();
  await eventually(() => bank.refunds.length);
  t.equal(bank.balance, 0);
});

for (const [when, handlerOf] of Object.entries({
  'during the charge': (gate, bank = provider(gate)) => [bank, bank.pay],
  'after the charge': (gate, bank = provider(), calls = 0) => [
    bank,
    pipe(
      bank.pay,
      tap(() => gate(++calls)),
    ),
  ],
})) {
  for (const [how, interrupt] of Object.entries({
    'close()': (first) => first.close({ timeoutMs: 1 }),
    cancel: async (first) => (await first.cancel('A'), first.play('A')),
  })) {
    t.test(`${how} ${when} refunds nothing`, async (t) => {
      const [store, gate] = [memory(), slowStart()];
      const [bank, handler] = handlerOf(gate);
      const first = open(t, { store }).on('initial', handler, { next: 'paid' });
      await first.push({ id: 'A' });
      await eventually(() => bank.charges);
      await interrupt(first);
      const second = open(t, { store }).on('initial', handler, { next: 'paid' });
      await second.result('A');
      gate.open();
      await afterLateSuccess(second, bank);
      t.strictSame([bank.balance, bank.refunds], [1, []]);
    });
  }
}

t.test('a worker that has lost its document, and does not know yet, refunds nothing', async (t) => {
  const [store, bank] = [memory(), provider()];
  const client = open(t, { store });
  const loseIt = async () => {
    await client.cancel('A');
    throw new Error('no van');
  };
  let hasEnded = false;
  open(t, { store }).on(
    'initial',
    always(
      pipe(bank.pay, loseIt),
      tap(() => (hasEnded = true)),
    ),
  );
  await client.push({ id: 'A' });
  await eventually(() => hasEnded);
  t.strictSame(bank.refunds, []);
});

t.test('a step that was undone gets a new key, and the steps around it keep theirs', async (t) => {
  const [outer, inner, keys] = [provider(), provider(), new Set()];
  const handler = pipe(
    tap((_, ctx) => keys.add(ctx.key)),
    outer.pay,
    retry(pipe(inner.pay, failTimes(1)), { delayMs: 0 }),
    failTimes(2),
  );
  const orders = open(t).on('initial', handler, { retry: { attempts: 2, delayMs: 0 }, next: 'paid' });
  await t.rejects(orders.result(await orders.push({ id: 'A' })), /no van/);
  t.strictSame([outer.balance, inner.balance], [0, 0]);
  await orders.play('A');
  await orders.result('A');
  t.strictSame([outer.balance, inner.balance, keys.size], [1, 1, 1]);
  await orders.back('A', 'initial');
  t.strictSame([outer.balance, inner.balance], [0, 0]);
});

t.test('an undo that was begun when its worker went is finished by the next', async (t) => {
  const [store, bank] = [memory(), provider()];
  let hasBegun = false;
  const stuck = named('refund', () => void (hasBegun = true));
  const first = open(t, { store, leaseMs: 50 }).on(
    'initial',
    pipe(undoable(bank.charge, stuck), failTimes(1)),
  );
  await first.push({ id: 'A' });
  await eventually(() => hasBegun);
  const second = open(t, { store, work: false });
  await second.cancel('A');
  void first.close({ timeoutMs: 1 });
  await second.play('A');
  await open(t, { store })
    .on('initial', pipe(bank.pay, failTimes(0)))
    .result('A');
  t.strictSame([bank.charges, bank.refunds.length, bank.balance], [2, 1, 1]);
});

t.test('a charge whose result cannot be stored is undone', async (t) => {
  for (const define of [
    (bank, leave) => [undoable(pipe(bank.charge, leave), bank.refund)],
    (bank, leave) => [pipe(bank.charge, leave), { undo: bank.refund }],
  ]) {
    let calls = 0;
    const bank = provider();
    const orders = open(t).on(
      'initial',
      ...define(
        bank,
        assign(() => ({ receipt: calls++ ? 'R' : new URL('a:b') })),
      ),
    );
    await t.rejects(orders.result(await orders.push({ id: 'A' })), { code: 'NOT_STORABLE' });
    t.strictSame([bank.balance, bank.refunds[0].receipt.href], [0, 'a:b']);
    await orders.play('A');
    await orders.result('A');
    t.equal(bank.balance, 1);
  }
});

t.test('back undoes the undoable steps that ran deep in a handler, newest first, each once', async (t) => {
  const log = [];
  let isBroken = true;
  const step = (name) =>
    undoable(
      named(name, pipe()),
      tap((data) => {
        if (name === 'a' && isBroken) throw new Error('broken');
        log.push([name, data.id ?? data].join(' '));
      }),
    );
  const handler = pipe(
    step('a'),
    when(() => false, step('never')),
    each(() => [1, 2], pipe(step('b'))),
  );
  const orders = open(t).on('initial', handler, { next: 'done' });
  await orders.result(await orders.push({ id: 'A' }));
  await t.rejects(orders.back('A', 'initial'), /broken/);
  isBroken = false;
  await orders.back('A', 'initial');
  t.strictSame(log, ['b 2', 'b 1', 'a A']);
});

t.test('back refuses what it cannot undo', async (t) => {
  const bank = provider();
  const orders = open(t).on('initial', (ctx) => pipe(bank.pay).run(ctx), { next: 'paid' });
  await orders.result(await orders.push({ id: 'A' }));
  await t.rejects(orders.back('A', 'initial'), {
    code: 'UNKNOWN_TRANSITION',
    message: /child run.*Give the transition an undo/,
  });
  t.equal(await orders.state('A'), 'paid');
});

t.test("a step's warnings and a failed clean-up reach the log with the document's id", async (t) => {
  const lines = [];
  const handler = pipe(
    tap((_, ctx) => ctx.warn(['about', typeof ctx.documentId, ctx.documentId].join(' '))),
    always(
      failTimes(1),
      named('tidy', (ctx) => ctx.error('stuck')),
    ),
  );
  const orders = open(t, { error: (line) => lines.push(line) }).on('initial', handler);
  await t.rejects(orders.result(await orders.push({ id: 7 })));
  t.strictSame(lines.slice(0, 2), [
    'orders 7: about number 7',
    'orders 7: orders > initial > ship > tidy also failed: stuck',
  ]);
});

t.test("a pipe's own ctx.log, ctx.failure and ctx.documentId reach its later steps", async (t) => {
  const own = { log: ['started'], failure: 'none', documentId: 'invoice-1' };
  const steps = pipe(
    named(
      'write',
      tap((_, ctx) => Object.assign(ctx, own)),
    ),
    named(
      'read',
      assign((_, { log, failure, documentId }) => ({ log, failure, documentId })),
    ),
  );
  const orders = open(t).from(steps);
  t.strictSame(await orders.result(await orders.push({})), own);
  const lines = [];
  const logging = open(t, { error: (line) => lines.push(line) }).on(
    'initial',
    tap((_, ctx) => (ctx.log = () => {})),
  );
  await logging.result(await logging.push({}));
  t.match(lines.join(), /will not see this property. ctx.log is a function/);
});
