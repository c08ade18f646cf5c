// The helpers when attempts come late, sources run dry, and several things go wrong at once.
import { PassThrough, Readable } from 'node:stream';
import {
  always,
  assign,
  each,
  limit,
  map,
  named,
  parallel,
  pipe,
  recover,
  retry,
  tap,
  timeout,
  undoable,
} from 'ducted';
import t from 'tap';
import { failing, failureOf, held, mark, settle } from '../core/fixtures/steps.js';
import { withClock } from './fixtures/clock.js';

const charges = {
  assign: (ask) => assign(async () => ({ id: await ask() })),
  map: (ask) => map(async () => ({ id: await ask() })),
  'a new object': (ask) => async (ctx) => void (ctx.data = { id: await ask() }),
  'a write in place': (ask) => async (ctx) => void (ctx.data.id = await ask()),
  'a pipe': (ask) => pipe(assign(async () => ({ id: await ask() }))),
};
for (const [style, charge] of Object.entries(charges)) {
  t.test(`each undo gets the result of its own attempt, written by ${style}`, (t) =>
    withClock(async (clock) => {
      const [answers, refunds, last] = [[], [], held()];
      const ask = () => new Promise((resolve) => answers.push(resolve));
      const refund = async (ctx) => void refunds.push(ctx.data.id);
      const run = pipe(retry(timeout(undoable(charge(ask), refund), 10), { delayMs: 0 }), last).run({});
      await clock.next();
      for (const attempt of [2, 1]) {
        answers[attempt - 1](attempt);
        await settle();
      }
      t.strictSame(refunds, [1]);
      last.calls[0].error('later');
      await failureOf(run);
      t.strictSame(refunds, [1, 2]);
    }),
  );
}

t.test(
  'each round of a loop is undone with its own receipt, and changes by undos and plain steps are kept',
  async (t) => {
    const seen = [];
    const refund = tap((data) => (seen.push([data.id, data.state]), data.refunds++));
    const charge = undoable(
      assign(({ id }) => ({ id: id + 1, state: 'paid' })),
      refund,
    );
    const run = pipe(
      charge,
      charge,
      assign(() => ({ state: 'packed' })),
      failing(),
    ).run({ id: 0, refunds: 0 });
    await failureOf(run);
    t.strictSame(
      [seen, run.data],
      [
        [
          [2, 'packed'],
          [1, 'packed'],
        ],
        { id: 2, state: 'packed', refunds: 2 },
      ],
    );
  },
);

for (const [name, helper] of Object.entries({
  retry: (step) => retry(step, { attempts: 2, delayMs: 1 }),
  named: (step) => named('x', step),
  parallel: (step) => parallel([step]),
  timeout: (step) => timeout(step, 60_000),
})) {
  t.test(`a step can await ${name}, and catch its failure`, async (t) => {
    const slowly = (step) => helper((ctx) => void setImmediate(() => step(ctx)));
    const step = async (ctx) => {
      await slowly(mark('a'))(ctx);
      await slowly(failing())(ctx).catch((error) => ctx.data.push(error.message));
      await slowly(failing('uncaught'))(ctx);
    };
    const run = pipe(step, mark('never')).run([]);
    t.strictSame([(await failureOf(run)).message, run.data, run.warnings], ['uncaught', ['a', 'broken'], []]);
  });

  t.test(`a step that only calls ${name} ends with it`, async (t) => {
    for (const call of [(step) => (ctx) => step(ctx), (step) => (ctx) => void step(ctx)]) {
      t.strictSame(pipe(call(helper(mark('a'))), mark('b')).run([]).data, ['a', 'b']);
      t.equal((await failureOf(pipe(call(helper(failing()))).run())).message, 'broken');
    }
  });

  t.test(`${name} works on a context made by hand`, async (t) => {
    const ctx = { data: 1, user: 2 };
    await helper(map(async (n, { user }) => n + user))(ctx);
    t.equal(ctx.data, 3);
    t.equal((await failureOf(helper(failing())({ data: 1 }))).message, 'broken');
    for (const bad of [undefined, { total: 1 }])
      t.throws(() => helper(failing())(bad), { code: 'BAD_ARGUMENT', message: /an object with data/ });
  });
}

function* numbers() {
  yield* [1, 2, 3, 4];
}
for (const [name, make] of Object.entries({
  'a generator': numbers,
  'an async generator': async function* () {
    yield* numbers();
  },
  'an iterator of a Set': () => new Set(numbers()).values(),
  'a Node stream': () => Readable.from(numbers()),
  'a web stream': () => ReadableStream.from(numbers()),
  'an iterable around a generator': (inner = numbers()) => ({ [Symbol.iterator]: () => inner }),
})) {
  t.test(`a second attempt does not take what is left of ${name} for all of it`, async (t) => {
    const failOnTwo = (ctx) => ctx.done(ctx.data === 2 && new Error('item'));
    for (const attempt of [
      each((data) => data.items, failOnTwo),
      pipe(
        each((data) => data.items, pipe()),
        failing('item'),
      ),
    ]) {
      const error = await failureOf(pipe(retry(attempt, { attempts: 2, delayMs: 0 })).run({ items: make() }));
      t.strictSame([error.code, error.cause.message], ['STREAM_USED', 'item']);
    }
  });
}

t.test('branches may share one iterator, and an iterable that starts anew may be retried', async (t) => {
  const seen = [];
  const take = each(
    (data) => data,
    tap((item) => seen.push(item)),
  );
  await pipe(parallel([take, take])).run(numbers());
  let attempts = 0;
  await pipe(
    retry(
      pipe(take, (ctx) => ctx.done(!attempts++ && new Error('x'))),
      { delayMs: 0 },
    ),
  ).run({ [Symbol.iterator]: numbers });
  t.equal(seen.join(''), '123412341234');
});

for (const [ending, end] of Object.entries({
  'a failure': (ctx) => ctx.error('x'),
  'an abort': (_, run) => run.abort('x'),
  'an exit': (ctx) => ctx.exit(),
})) {
  t.test(`each closes a quiet stream after ${ending}`, async (t) => {
    let isCancelled = false;
    const node = new PassThrough({ objectMode: true });
    node.write(1);
    const web = new ReadableStream({
      start: (stream) => stream.enqueue(1),
      cancel: () => void (isCancelled = true),
    });
    for (const stream of [node, web]) {
      const wait = held();
      const run = pipe(each(() => stream, wait, { concurrency: 2 })).run();
      await settle();
      end(wait.calls[0], run);
      await run.catch(() => {});
      await settle();
      t.strictSame([run.error?.message, run.warnings], [ending === 'an exit' ? undefined : 'x', []]);
    }
    t.strictSame([node.destroyed, isCancelled, web.locked], [true, true, false]);
  });
}

for (const [name, shape] of Object.entries({
  'clean-up': (slow) => always(failing('first'), slow),
  'an undo': (slow) => pipe(pipe(undoable(pipe(), slow), failing('first'))),
  'the wait for another branch': (slow) => pipe(parallel([slow, failing('first')])),
})) {
  t.test(`the first error stands if a timeout or an abort comes during ${name}`, (t) =>
    withClock(async (clock) => {
      for (const interrupt of [() => clock.next(), (run) => run.abort('second')]) {
        const slow = held();
        const run = pipe(timeout(shape(slow), 10)).run();
        const failure = failureOf(run);
        await interrupt(run);
        slow.calls[0].done();
        t.equal((await failure).message, 'first');
        t.match(run.warnings.join('\n'), /^[^\n]* also failed: (second|.* timed out after 10 ms\.)$/);
      }
    }),
  );
}

t.test('an error that recover would have caught does not stand against a timeout', (t) =>
  withClock(async (clock) => {
    const slow = held();
    const failure = failureOf(
      pipe(
        timeout(
          recover(always(failing(), slow), () => {}),
          10,
        ),
      ).run(),
    );
    await clock.next();
    slow.calls[0].done();
    t.equal((await failure).code, 'TIMEOUT');
  }),
);

t.test("a throw in retry's when is a warning, and the step's error stands", async (t) => {
  for (const when of [(error) => error.response.status, async (error) => error.response.status]) {
    const run = pipe(retry(failing(), { when })).run();
    t.equal((await failureOf(run)).message, 'broken');
    t.match(run.warnings.join(), /also failed: .*status/);
  }
});

t.test('exit does not wait for a branch that only waits, and that branch is not undone', (t) =>
  withClock(async ({ timers }) => {
    const full = limit(held(), 1);
    const holder = pipe(full)
      .on('ducted:error', () => {})
      .run();
    for (const waiting of [retry(failing(), { delayMs: 60_000 }), full]) {
      const exit = (ctx) => ctx.exit();
      t.strictSame([pipe(parallel([waiting, exit])).run().status, timers.size], ['done', 0]);
      const late = held();
      const run = pipe(parallel([undoable(waiting, mark('undo')), late, exit])).run([]);
      late.calls[0].error('late');
      await failureOf(run);
      t.strictSame(run.data, []);
    }
    holder.abort();
  }),
);

t.test('a step that fans out into its own limit stays within it', async (t) => {
  let [open, most, visited] = [0, 0, 0];
  const work = async () => {
    most = Math.max(most, ++open);
    await settle();
    open--;
    visited++;
  };
  const children = (depth) => Array(depth ? 5 : 0).fill(depth - 1);
  const visit = limit(
    pipe(
      work,
      each(children, (ctx) => visit(ctx), { concurrency: 5 }),
    ),
    2,
  );
  await Promise.all([pipe(visit).run(2), pipe(visit).run(2), pipe(visit).run(0)]);
  t.strictSame([most, visited], [2, 63]);
});
