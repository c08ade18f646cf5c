import { always, map, parallel, pipe, recover, retry, timeout } from 'ducted';
import t from 'tap';
import { failing, failureOf, hear, held, mark, settle } from '../core/fixtures/steps.js';
import { withClock } from './fixtures/clock.js';

/** A step that does `act` and fails, `times` times, and then succeeds. */
function flaky(times, act) {
  let attempt = 0;
  return function flaky(ctx) {
    act?.(ctx, ++attempt);
    if (times-- > 0) ctx.error(`${times} to go`);
    else ctx.done();
  };
}

/** The times at which a step that always fails is tried. */
const timesOf = (options) =>
  withClock(async (clock) => {
    const times = [];
    const step = flaky(Infinity, () => times.push(clock.now));
    await Promise.all([failureOf(pipe(retry(step, options)).run()), clock.drain()]);
    return times;
  });

t.test('retry backs off, and attempts counts the first try', async (t) => {
  t.strictSame(await timesOf(), [0, 100, 300]);
  t.strictSame(await timesOf({ attempts: 1 }), [0]);
  t.strictSame(await timesOf({ attempts: 5, delayMs: 10, factor: 3, maxDelayMs: 50 }), [0, 10, 40, 90, 140]);
  t.strictSame(await timesOf({ delayMs: 1, factor: Infinity }), [0, 1, 2 ** 31], 'no timer overflows');
});

t.test('jitter takes a random share off each wait', async (t) => {
  t.capture(Math, 'random', () => 0.5);
  t.strictSame(await timesOf({ jitter: true }), [0, 50, 150]);
  t.strictSame(await timesOf({ jitter: 0.5 }), [0, 75, 225]);
});

t.test('retry emits ducted:retry, and ends with the last real error', async (t) => {
  const heard = [];
  const steps = pipe(retry(flaky(5), { delayMs: 1 })).on(
    'ducted:retry',
    ({ error, ...rest }, { path, cause }) => heard.push([rest, error.message, path, cause === error]),
  );
  t.equal((await failureOf(steps.run())).message, '2 to go');
  t.strictSame(heard, [
    [{ attempt: 1, delayMs: 1 }, '4 to go', ['flaky'], true],
    [{ attempt: 2, delayMs: 2 }, '3 to go', ['flaky'], true],
  ]);
});

t.test('retry with delayMs 0 stays synchronous, however many attempts it takes', async (t) => {
  t.equal(pipe(retry(flaky(20_000), { attempts: Infinity, delayMs: 0 })).run().status, 'done');
});

t.test("retry's option when decides which errors are worth a try", async (t) => {
  const asked = [];
  const when = async (error, attempt) => asked.push([error.message, attempt]) < 2;
  const run = pipe(retry(flaky(9), { attempts: 9, delayMs: 0, when })).run();
  t.equal((await failureOf(run)).message, '7 to go');
  t.strictSame(asked, [
    ['8 to go', 1],
    ['7 to go', 2],
  ]);
});

t.test('an abort during a 5 s backoff ends the run at once', (t) =>
  withClock(async ({ timers }) => {
    const run = pipe(retry(failing(), { delayMs: 5000 })).run();
    t.equal(timers.size, 1);
    run.abort('enough');
    t.strictSame([run.status, timers.size, run.warnings], ['failed', 0, []]);
    t.equal((await failureOf(run)).message, 'enough');
  }),
);

t.test('a failure in one branch ends the backoff in another at once', async (t) => {
  const run = pipe(parallel([retry(failing(), { delayMs: 600_000 }), failing('beside')])).run();
  t.equal(run.status, 'failed');
  t.equal((await failureOf(run)).message, 'beside');
});

t.test("a failed attempt's reshaping is dropped", async (t) => {
  const reshape = (ctx, attempt) => {
    ctx.insert(mark(`insert ${attempt}`));
    ctx.append(mark(`append ${attempt}`));
    if (attempt === 3) return;
    ctx.remove('b');
    ctx.replace('a', mark('replaced'));
  };
  const run = pipe(retry(flaky(2, reshape), { delayMs: 0 }), mark('a'), mark('b')).run([]);
  t.strictSame(run.data, ['insert 3', 'a', 'b', 'append 3']);
});

t.test('each attempt starts from the same reference, with its mutations', async (t) => {
  const attempt = flaky(2, (ctx, n) => (ctx.data.push(n), (ctx.data = [...ctx.data, 'copy'])));
  t.strictSame(pipe(retry(attempt, { delayMs: 0 })).run([]).data, [1, 2, 3, 'copy']);
});

t.test('timeout fires the signal, abandons the step and names it', (t) =>
  withClock(async (clock) => {
    const wait = held('pay');
    let signal;
    const first = async (ctx) => void (signal = ctx.signal);
    const run = pipe(first, timeout(pipe(wait, mark('never')).named('billing'), 50)).run([]);
    const [error] = await Promise.all([failureOf(run), clock.drain()]);
    t.match(error, { name: 'DuctedError', code: 'TIMEOUT', message: 'billing timed out after 50 ms.' });
    t.ok(wait.calls[0].signal.reason === error && !signal.aborted);
    wait.calls[0].done();
    t.strictSame([clock.now, run.path, run.data, run.warnings], [50, ['billing', 'pay'], [], []]);
  }),
);

t.test('an attempt that timed out cannot replace the data of the attempt after it', (t) =>
  withClock(async (clock) => {
    const answers = [];
    const ask = () => new Promise((resolve) => answers.push(resolve));
    for (const step of [async (ctx) => void (ctx.data = await ask()), map(ask)]) {
      const wait = held();
      const run = pipe(retry(timeout(step, 50), { delayMs: 0 }), wait).run();
      await clock.next();
      answers.pop()('second');
      await settle();
      answers.pop()('first');
      await settle();
      wait.calls[0].done();
      t.strictSame([await run, clock.timers.size], ['second', 0]);
    }
  }),
);

t.test('recover calls its handler and goes on', async (t) => {
  const handler = async (error, ctx) => void (ctx.data = [error.message]);
  const inner = pipe(failing(), mark('never'));
  const outer = pipe(recover(inner, handler), recover(mark('a'), handler));
  const lines = hear(outer, ['error'], hear(inner, ['error'], [], 'inner: '));
  t.strictSame([await outer.run([]), lines], [['broken', 'a'], ['inner: error #1 > failing']]);
});

t.test("recover's handler can fail, or reshape", async (t) => {
  const after = (handler) => pipe(recover(failing(), handler), mark('a'), mark('b')).run([]);
  t.equal((await failureOf(after(() => Promise.reject(new Error('worse'))))).message, 'worse');
  t.strictSame(await after((_, ctx) => ctx.goto('b')), ['b']);
});

t.test('recover catches a timeout inside it, but no abort or timeout from outside', async (t) => {
  const codes = [];
  const handler = (error) => codes.push(error.code);
  await pipe(recover(timeout(held(), 1), handler)).run();
  await failureOf(pipe(timeout(recover(held(), handler), 1)).run());
  const run = pipe(recover(held(), handler)).run();
  run.abort();
  await failureOf(run);
  t.strictSame(codes, ['TIMEOUT']);
});

t.test('recover catches no failure once the branch beside it has failed', async (t) => {
  const wait = held();
  const run = pipe(parallel([recover(wait, (_, ctx) => ctx.data.push('handled')), failing('beside')])).run(
    [],
  );
  wait.calls[0].error('own');
  t.strictSame([(await failureOf(run)).message, run.data], ['beside', []]);
});

t.test('retry in a branch keeps the data that another branch put in place', async (t) => {
  const wait = held();
  const run = pipe(parallel([retry(wait, { delayMs: 0 }), map(() => 'replaced')])).run('first');
  wait.calls[0].error();
  wait.calls[1].done();
  t.equal(await run, 'replaced');
});

t.test('timeout waits for the clean-up inside it', (t) =>
  withClock(async (clock) => {
    const clean = held();
    const run = pipe(timeout(always(held(), clean), 50)).run();
    await clock.drain();
    t.equal(run.status, 'running');
    clean.calls[0].done();
    t.equal((await failureOf(run)).code, 'TIMEOUT');
  }),
);
