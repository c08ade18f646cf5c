import { AsyncLocalStorage } from 'node:async_hooks';
import {
  always,
  each,
  parallel,
  pipe,
  race,
  recover,
  retry,
  sleep,
  tap,
  timeout,
  undoable,
  waitFor,
} from 'ducted';
import t from 'tap';
import { failing, failureOf, held, mark } from '../core/fixtures/steps.js';
import { withClock } from './fixtures/clock.js';

const DAY = 86_400_000;

t.test('sleep takes milliseconds, text, a date or a function, and may pass 24.8 days', async (t) => {
  t.capture(Date, 'now', () => 1000);
  for (const [duration, ms] of [
    [250, 250],
    ['250ms', 250],
    ['30s', 30_000],
    ['1.5m', 90_000],
    ['2h', 7_200_000],
    ['60d', 60 * DAY],
    [new Date(4000), 3000],
    [(data) => data, 7],
    [async () => '1s', 1000],
  ]) {
    await withClock(async (clock) => {
      const run = pipe(sleep(duration)).run(7);
      await clock.drain();
      t.strictSame([run.status, clock.now], ['done', ms]);
    });
  }
  for (const passed of [0, new Date(0), () => -5]) t.equal(pipe(sleep(passed)).run().status, 'done');
});

t.test('a bad duration is refused, when the step is built or when it is computed', async (t) => {
  for (const bad of [-1, NaN, '5', '5 weeks', new Date(NaN), undefined])
    t.throws(() => sleep(bad), { code: 'BAD_ARGUMENT' });
  t.match(await failureOf(pipe({ pause: sleep(() => 'soon') }).run()), {
    code: 'BAD_ARGUMENT',
    message: /in pause.*"soon"/,
  });
});

t.test('Infinity is no limit and no timer, and an abort or an exit ends any wait', (t) =>
  withClock(async ({ timers }) => {
    for (const wait of [sleep(Infinity), sleep('40d'), timeout(waitFor('x'), Infinity)]) {
      const run = pipe(wait).run();
      run.abort('enough');
      t.strictSame([(await failureOf(run)).message, timers.size], ['enough', 0]);
      t.strictSame([pipe(parallel([wait, (ctx) => ctx.exit()])).run().status, timers.size], ['done', 0]);
    }
  }),
);

t.test('waitFor puts the payload into the data, and an undefined one writes nothing', async (t) => {
  const run = pipe(waitFor('a'), waitFor('b', { into: 'answer' }), waitFor('c')).run({});
  t.strictSame([run.send('c'), run.send('b', 2), run.status], [true, true, 'running']);
  run.send('a', 1);
  t.strictSame([await run, run.send('a', 1)], [{ a: 1, answer: 2 }, false]);
});

t.test('each message is used once, in order, by the step that has waited longest', async (t) => {
  const run = pipe(each((data) => data.items, waitFor('m'), { concurrency: 2 })).run({ items: [{}, {}, {}] });
  for (const n of [1, 2, 3]) run.send('m', n);
  t.strictSame((await run).items, [{ m: 1 }, { m: 2 }, { m: 3 }]);
});

t.test('a wait that timed out or lost a race uses no message', (t) =>
  withClock(async (clock) => {
    const gate = held();
    const run = pipe(
      recover(timeout(waitFor('m', { into: 'first' }), '3d'), () => {}),
      race([waitFor('m', { into: 'second' }), sleep(1)]),
      gate,
      waitFor('m'),
    ).run({});
    await clock.drain();
    run.send('m', 1);
    gate.calls[0].done();
    t.strictSame(await run, { m: 1 });
  }),
);

t.test('a run holds 1,000 unused messages, and then refuses', async (t) => {
  const run = pipe(waitFor('wanted')).run({});
  for (let i = 0; i < 1000; i++) run.send('other');
  t.throws(() => run.send('other'), { code: 'INBOX_FULL' });
  t.throws(() => run.send(), { code: 'BAD_ARGUMENT' });
  t.strictSame([run.send('wanted'), run.status], [true, 'done']);
});

t.test(
  "a message reaches a child run, which goes on in its own async context, not the sender's",
  async (t) => {
    const storage = new AsyncLocalStorage();
    const child = pipe(
      waitFor('m'),
      tap((data) => (data.store = storage.getStore())),
    );
    const run = storage.run('own', () => pipe(async (ctx) => await child.run(ctx)).run({}));
    storage.run('sender', () => run.send('m', 1));
    t.strictSame(await run, { m: 1, store: 'own' });
  },
);

t.test(
  'the first success wins a race, and what the others finished is undone before it goes on',
  async (t) => {
    const [slow, fast, tidy] = [held(), held(), held()];
    const loser = always(pipe(undoable(mark('a'), mark('undo a')), undoable(slow, mark('undo slow'))), tidy);
    const run = pipe(
      race([loser, failing(), pipe(undoable(mark('b'), mark('undo b')), fast)]),
      mark('after'),
    ).run([]);
    fast.calls[0].done();
    t.strictSame([run.data, slow.calls[0].signal.reason.code], [['a', 'b', 'undo a'], 'RACE_LOST']);
    tidy.calls[0].done();
    slow.calls[0].done();
    t.strictSame([await run, run.warnings], [['a', 'b', 'undo a', 'after', 'undo slow'], []]);
  },
);

t.test(
  'if all of a race fail the first error stands, and a synchronous winner starts no other',
  async (t) => {
    const run = pipe(race([failing('first'), failing('second')])).run();
    t.strictSame(
      [(await failureOf(run)).message, run.warnings],
      ['first', ['race > failing also failed: second']],
    );
    t.strictSame(pipe(race([mark('a'), mark('never')])).run([]).data, ['a']);
    t.throws(() => race([]), { code: 'BAD_ARGUMENT' });
  },
);

t.test("retry's delayMs may be a function, capped by maxDelayMs and reported", (t) =>
  withClock(async (clock) => {
    const asked = [5, undefined, 9000, NaN, -1];
    const delays = [];
    const delayMs = (error, attempt) => (error.message === 'broken' ? asked[attempt - 1] : 0);
    const on = { 'ducted:retry': (made) => delays.push(made.delayMs), 'ducted:error'() {} };
    pipe(retry(failing(), { attempts: 6, delayMs, maxDelayMs: 1000 })).run({}, { on });
    await clock.drain();
    t.strictSame([delays, clock.now], [[5, 200, 1000, 800, 0], 2005]);
  }),
);

t.test('a step that exits wins its race, and an exit from outside the race undoes nothing', async (t) => {
  const undone = [];
  const deed = (name) =>
    undoable(
      tap(() => {}),
      tap(() => undone.push(name)),
    );
  const choice = race([
    pipe(deed('reserve'), waitFor('confirm')),
    pipe(deed('ask'), waitFor('cancel'), (ctx) => ctx.exit()),
  ]);
  const run = pipe(choice).run();
  run.send('cancel');
  await run;
  t.strictSame(undone.splice(0), ['reserve']);
  await pipe(parallel([choice, (ctx) => ctx.exit()])).run();
  t.strictSame(undone, []);
});
