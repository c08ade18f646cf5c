// rateLimit, and the keys that it shares with limit.
import { deepEqual } from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { limit, parallel, pipe, rateLimit, tap, timeout, undoable, when } from 'ducted';
import fc from 'fast-check';
import t from 'tap';
import { failing, held, settle } from '../core/fixtures/steps.js';
import { fakeTime, start } from './fixtures/faked-time.js';

/** A pipe of one rate-limited step, and for each start of that step, its data and its time. */
function paced(n, options) {
  const starts = [];
  const since = performance.now();
  const note = tap((data) => starts.push([data, performance.now() - since]));
  return { steps: pipe(rateLimit(note, n, options)), starts };
}

t.test('rateLimit starts each call, in order, as soon as the window of its key has room', async (t) => {
  const clock = fakeTime(t);
  const arrivals = fc.array(fc.record({ gap: fc.nat(6), key: fc.nat(1) }), { maxLength: 40, size: 'max' });
  const property = fc.property(arrivals, fc.nat(3), fc.nat(20), (calls, more, longer) => {
    const [n, perMs, since] = [more + 1, longer + 1, clock.now];
    const { steps, starts } = paced(n, { perMs, by: ({ key }) => key });
    const expected = [[], []];
    for (const call of calls) {
      clock.tick(call.gap);
      const earlier = expected[call.key];
      earlier.push([call, Math.max(clock.now - since, (earlier.at(-n)?.[1] ?? -Infinity) + perMs)]);
      steps.run(call);
    }
    clock.runAll();
    deepEqual(
      [0, 1].map((key) => starts.filter(([call]) => call.key === key)),
      expected,
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 2015, numRuns: 300 }));
});

t.test('by the real clock, no window of rateLimit holds more than n starts', async (t) => {
  const times = [];
  const steps = pipe(
    rateLimit(
      tap(() => times.push(Date.now())),
      3,
      { perMs: 5 },
    ),
  );
  await Promise.all(Array.from({ length: 150 }, () => steps.run()));
  t.strictSame([times.length, times.filter((time, place) => time - times[place - 3] < 5)], [150, []]);
});

t.test('a start counts against the rate whether its step fails or is still under way', async (t) => {
  const clock = fakeTime(t);
  const broken = pipe(rateLimit(failing(), 1));
  const slow = held();
  const waiting = pipe(rateLimit(slow, 1));
  const [, second] = [broken, broken, waiting, waiting].map((steps) => start(steps));
  clock.tick(999);
  t.strictSame([second.status, slow.calls.length], ['running', 1]);
  clock.tick(1);
  t.strictSame([second.status, slow.calls.length], ['failed', 2]);
});

t.test('an abort, a timeout or an exit ends the wait for a start, and uses none', async (t) => {
  const clock = fakeTime(t);
  const { steps, starts } = paced(1);
  steps.run('first');
  const aborted = start(steps, 'aborted');
  const timed = start(pipe(timeout(steps, 10)), 'timed');
  const exited = start(pipe(parallel([steps, (ctx) => ctx.exit()])), 'exited');
  steps.run('last');
  aborted.abort();
  clock.tick(10);
  t.strictSame([aborted.status, timed.error.code, exited.status], ['failed', 'TIMEOUT', 'done']);
  clock.runAll();
  t.strictSame(starts, [
    ['first', 0],
    ['last', 1000],
  ]);
});

t.test('rateLimit keeps its pace when the date jumps a day either way', async (t) => {
  const clock = fakeTime(t);
  for (const jump of [86_400_000, -86_400_000]) {
    const { steps, starts } = paced(1);
    steps.run('before');
    clock.tick(400);
    clock.setSystemTime(clock.now + jump);
    steps.run('after');
    clock.runAll();
    t.strictSame(starts, [
      ['before', 0],
      ['after', 1000],
    ]);
  }
});

t.test('rateLimit goes on when its timers are lost', async (t) => {
  const clock = fakeTime(t);
  const { steps, starts } = paced(1);
  const loseTimer = (data) => {
    const stub = t.capture(globalThis, 'setTimeout', () => 0);
    steps.run(data);
    stub.restore();
  };
  loseTimer('a');
  clock.tick(1500);
  loseTimer('b');
  steps.run('c');
  clock.runAll();
  t.strictSame(starts, [
    ['a', 0],
    ['b', 1500],
    ['c', 2500],
  ]);
});

t.test('limit counts each key apart, and lends a slot only to a call of the same key', async (t) => {
  const work = held();
  const inner = ({ next }) => pipe(limited).run(work.calls.at(-1), { data: next });
  const limited = limit(work, 1, { by: ({ key }) => key });
  const entered = () => work.calls.map(({ data }) => data.key).join('');
  for (const key of 'aba') pipe(limited).run({ key });
  t.equal(entered(), 'ab');
  inner({ next: { key: 'a' } });
  t.equal(entered(), 'ab', 'b holds no slot of a');
  inner({ next: { key: 'b' } });
  t.equal(entered(), 'abb');
  work.calls[0].done();
  t.equal(entered(), 'abba', 'the slot of a goes to one of the two that wait');
});

for (const [name, policy] of Object.entries({ limit, rateLimit })) {
  t.test(`${name}: a by that throws, rejects or gives an object fails the step`, async (t) => {
    const work = held();
    const failureWith = (by) => pipe({ call: policy(work, 1, { by }) }).run();
    await t.rejects(
      failureWith(({ user }) => user.id),
      TypeError,
    );
    await t.rejects(
      failureWith(() => Promise.reject(new Error('no key'))),
      { message: 'no key' },
    );
    await t.rejects(
      failureWith(() => ['a', 1]),
      { code: 'BAD_ARGUMENT', message: /result of by.*an array/ },
    );
    t.strictSame(work.calls, []);
  });

  t.test(`${name}: a call that is aborted or exited while by is awaited takes nothing`, async (t) => {
    const work = held();
    const undo = held();
    const step = undoable(policy(work, 1, { by: async () => 'key' }), undo);
    const aborted = start(pipe(step));
    aborted.abort();
    const exited = start(pipe(parallel([step, (ctx) => ctx.exit()])));
    const [, second] = [start(pipe(step), 'first'), start(pipe(step), 'second')];
    await settle();
    t.strictSame(
      work.calls.map(({ data }) => data),
      ['first'],
    );
    t.strictSame([aborted.warnings, exited.status, undo.calls], [[], 'done', []]);
    second.abort();
    work.calls[0].done();
  });

  t.test(`${name}: a step that waited sees the AsyncLocalStorage store of its own run`, async (t) => {
    const clock = fakeTime(t);
    const storage = new AsyncLocalStorage();
    const seen = [];
    const work = held();
    const note = tap(() => seen.push(storage.getStore()));
    const steps = pipe(
      policy(
        pipe(
          note,
          when((data) => data === 'a', work),
        ),
        1,
        { by: () => 1 },
      ),
    );
    for (const store of 'abc') storage.run(store, () => steps.run(store));
    work.calls[0].done();
    clock.runAll();
    t.strictSame(seen, ['a', 'b', 'c']);
  });
}

t.test('idle keys take no memory, and only a call that waits keeps the process alive', async (t) => {
  const args = ['--expose-gc', 'test/steps/fixtures/idle-keys.js'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 60_000 });
  t.ok(parseFloat(stdout) < 30, `${stdout.trim()} bytes for each key`);
});
