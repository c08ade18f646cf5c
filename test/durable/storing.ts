import { assign, each, pipe, retry, sleep, tap, undoable, waitFor } from 'ducted';
import { durable, memory, workflow } from 'ducted/workflow';
import t from 'tap';
import { failing, open, recorder, through } from './fixtures/open.js';
import { withStops } from './fixtures/stopping.js';

class Socket {}

async function stopped(t, steps, doc, shouldStop = () => true, options = {}) {
  const world = withStops(() => [pipe(steps).named('orders'), options], shouldStop);
  const client = workflow('orders', world.client);
  t.teardown(() => Promise.all([client.close(), world.close()]));
  return through(client, doc);
}

t.test('two references to one object stay one, in the data and on the context', async (t) => {
  const link = tap((data, ctx) => {
    ctx.customer =
      data.buyer =
      data.payer =
        { since: new Date(0), tags: new Set([1n]), notes: new Map([['a', undefined]]) };
  });
  const change = tap((_, ctx) => (ctx.customer.isChanged = true));
  const compare = assign((data, ctx) => ({
    isOne: data.buyer === data.payer && ctx.customer === data.buyer,
  }));
  const doc = JSON.parse('{"__proto__":{"a":1},"$ducted":"date","list":[[0]]}');
  const done = await stopped(t, { inner: pipe(link, change), compare }, doc);
  const customer = {
    since: new Date(0),
    tags: new Set([1n]),
    notes: new Map([['a', undefined]]),
    isChanged: true,
  };
  t.strictSame(done, { ...doc, buyer: customer, payer: customer, isOne: true });
});

t.test('nested steps between which something cannot be stored count as one', async (t) => {
  const { calls, step } = recorder();
  const inner = pipe(
    step('open', ({ data }) => (data.socket = new Socket())),
    retry(
      step(
        'use',
        failing(() => calls.length < 3),
      ),
      { delayMs: 150 },
    ),
    step('close', ({ data }) => delete data.socket),
    step('after'),
  );
  t.strictSame(await stopped(t, { inner }, {}), {});
  t.strictSame(calls, ['open', 'use', 'use', 'close', 'after']);
});

t.test('at a wait or between states that is an error with its path, which undoes', async (t) => {
  const { calls, step } = recorder();
  const pay = undoable(step('charge'), step('refund'));
  const connect = tap((data) => (data.links = [{ socket: new Socket() }]));
  const error = { code: 'NOT_STORABLE', message: /^doc\.links\[0\]\.socket is an instance of Socket/ };
  for (const rest of [
    { connect, last: step('last') },
    { connect },
    { inner: pipe(connect, sleep('1d')) },
    { inner: pipe(connect, waitFor('go')) },
  ]) {
    await t.rejects(through(open(t, { pay, ...rest })), error);
    t.strictSame(calls.splice(0), ['charge', 'refund']);
  }
  const onContext = tap((_, ctx) => (ctx.reply = () => {}));
  await t.rejects(through(open(t, { inner: pipe(onContext, sleep('1d')) })), {
    message: /^ctx\.reply is a function/,
  });
});

t.test('what could not outlive a restart is NOT_DURABLE, with the fix', async (t) => {
  const nap = sleep('1d');
  const other = async () => {};
  const cases = [
    [{ plan: (ctx) => ctx.append(other) }, /ctx\.append\(\) in orders > plan.*the option steps/],
    [{ plan: (ctx) => ctx.replace('other', nap), other }, /ctx\.replace\("other"\).*the option steps/],
    [{ plan: async (ctx) => ctx.insert(nap) }, /ctx\.insert\(\).*"sleep".*the option steps/],
    [
      { plan: async (ctx) => ctx.insert(undoable(other, other)), other },
      /the undo "other".*the option steps/,
    ],
    [{ child: (ctx) => pipe(nap).run(ctx) }, /sleep\(\) in orders > child.*Make it a step/],
    [{ called: (ctx) => waitFor('go')(ctx) }, /waitFor\(\) in orders > called/],
  ];
  for (const [steps, message] of cases)
    await t.rejects(through(open(t, steps)), { code: 'NOT_DURABLE', message });
});

t.test('durable() refuses what it could not keep apart', async (t) => {
  const [a, work] = [async function a() {}, async function work() {}];
  const refused = (steps, options, message) =>
    t.throws(() => durable(pipe(...steps).named('orders'), { store: memory(), ...options }), {
      code: 'BAD_ARGUMENT',
      message,
    });
  refused([work, pipe(retry(a))], {}, /"a" looks like a minifier's.*pipe\(\{ name: step \}\)/);
  refused([work], { steps: [() => {}] }, /the name of steps\[0\]/);
  refused([work], { step: [] }, /durable\(\).*step/);
  refused([async function error() {}], {}, /errorState/);
  refused([], {}, /1 or more/);
  t.throws(() => durable(pipe(work)), { message: /named\('orders'\)/ });
  t.throws(() => durable(work), { message: /must be a pipe/ });
  t.strictSame(await through(open(t, { a, pay: retry(a) })), {}, 'a key may be short');

  const own = { load: async () => undefined, save: async () => {} };
  await t.rejects(open(t, { work }, { store: undefined, stateStore: own }).push({}), {
    code: 'UNSUPPORTED',
    message: /^durable\(\) needs/,
  });
});

t.test('listeners hear what they hear of a plain run, whatever its restarts', async (t) => {
  const listen = (heard) => {
    const work = async () => {};
    const inner = pipe({ first: work, nap: sleep(1), second: work });
    const order = pipe({ check: work, inner, last: tap(failing((data) => data.isBroken)) }).named('orders');
    for (const [name, emitter] of Object.entries({ order, inner })) {
      for (const event of ['start', 'end', 'error', 'step:start', 'step:end'])
        emitter.on(`ducted:${event}`, (...args) =>
          heard.push(`${name} ${event} ${args.at(-1).path.join('>')}`),
        );
    }
    return order;
  };
  for (const isBroken of [false, true]) {
    const [plain, heard] = [[], []];
    await listen(plain)
      .run({ isBroken })
      .catch(() => {});
    const world = withStops(
      () => [listen(heard)],
      () => true,
    );
    const client = workflow('orders', world.client);
    await client.result(await world.flow.push({ isBroken })).catch(() => {});
    await Promise.all([client.close(), world.close()]);
    t.strictSame(heard, plain);
  }
});

t.test(
  'what is written for an item does not grow with their number, and all of it is read back',
  async (t) => {
    const perItem = [];
    for (const count of [300, 3000]) {
      let [bytes, writes, calls] = [0, 0, 0];
      const mark = tap((line) => (line.marks.push(++calls), undefined));
      const all = each(
        (order) => order.lines.map((line) => ({ line, marks: line.marks })),
        undoable(mark, mark),
        { into: 'results' },
      );
      const lines = Array.from({ length: count }, () => ({ marks: [] }));
      const shouldStop = ({ checkpoint }) => {
        for (const part of checkpoint?.parts ?? []) bytes += part.length;
        return ++writes % (count / 3) === 7;
      };
      const done = await stopped(t, { all }, { lines }, shouldStop);
      t.strictSame(
        done.lines.map(({ marks }) => marks.join()),
        lines.map((_, index) => `${index + 1}`),
      );
      t.equal(done.results.length, count);
      perItem.push(bytes / count);
    }
    t.ok(perItem[1] < perItem[0] * 1.5, `bytes for each item: ${perItem.map(Math.round).join(', ')}`);
  },
);
