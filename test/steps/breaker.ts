import { breaker, parallel, pipe, retry, sleep, timeout, when } from 'ducted';
import t from 'tap';
import { held, settle } from '../core/fixtures/steps.js';
import { fakeTime, start } from './fixtures/faked-time.js';

/** A breaker around a step that the test ends. `call` gives the run, and the step's context if it was let through. */
function circuit(t, options, { inside = (step) => step, outside = (step) => step } = {}) {
  const clock = fakeTime(t);
  const service = held();
  const changes = [];
  const steps = pipe({ api: outside(breaker(inside(service), { failures: 2, resetMs: 100, ...options })) });
  steps.on('ducted:breaker', ({ state, error }) =>
    changes.push(error ? `${state}: ${error.message}` : state),
  );
  const call = (data) => ({ run: start(steps, data), ctx: service.calls.pop() });
  const fail = (...messages) => messages.forEach((message) => call().ctx.error(message));
  return { clock, changes, call, fail, isOpen: () => call().run.error?.code === 'CIRCUIT_OPEN' };
}

t.test(
  'a breaker opens after failures in a row, and then fails at once with the last as the cause',
  async (t) => {
    const { call, fail, changes } = circuit(t);
    fail('one');
    call().ctx.done();
    fail('two');
    t.strictSame(changes, []);
    fail('three');
    const { run, ctx } = call();
    t.strictSame(
      [changes, ctx, run.error.code, run.error.cause.message, run.error.message],
      [
        ['open: three'],
        undefined,
        'CIRCUIT_OPEN',
        'three',
        'api was not called, since its circuit is open after: three',
      ],
    );
  },
);

t.test('by default a breaker opens after 5 failures, for 10 seconds', async (t) => {
  const { clock, fail, isOpen } = circuit(t, { failures: undefined, resetMs: undefined });
  fail('a', 'b', 'c', 'd', 'e');
  clock.tick(9999);
  t.ok(isOpen());
  clock.tick(1);
  t.notOk(isOpen());
});

t.test('after resetMs one trial call opens the circuit again or closes it', async (t) => {
  const { clock, call, fail, changes, isOpen } = circuit(t);
  fail('a', 'b');
  clock.tick(100);
  const trial = call();
  clock.tick(500);
  t.ok(isOpen(), 'others fail while the trial is under way');
  trial.ctx.error('c');
  clock.tick(99);
  t.ok(isOpen(), 'resetMs counts from the end of the trial');
  clock.tick(1);
  call().ctx.done();
  fail('the count starts at 0');
  t.strictSame(changes, ['open: b', 'open: c', 'closed']);
});

t.test('calls from before the circuit opened decide nothing when they end', async (t) => {
  const { clock, call, fail, changes, isOpen } = circuit(t, { failures: 1 });
  const old = Array.from({ length: 5 }, () => call());
  fail('a');
  clock.tick(50);
  old[0].ctx.done();
  old[1].ctx.error('old');
  clock.tick(50);
  const trial = call();
  old[2].ctx.done();
  old[3].run.abort();
  t.ok(isOpen());
  trial.ctx.done();
  old[4].ctx.error('old');
  t.strictSame(
    [changes, old[0].run.status, old[1].run.error.message],
    [['open: a', 'closed'], 'done', 'old'],
  );
});

t.test('an abort is neither failure nor success, and an aborted trial makes way for another', async (t) => {
  const { clock, call, fail, changes } = circuit(t);
  fail('a');
  call().run.abort();
  t.strictSame(changes, []);
  fail('b');
  clock.tick(100);
  call().run.abort();
  t.strictSame(changes, ['open: b']);
  call().ctx.done();
  t.strictSame(changes, ['open: b', 'closed']);
});

t.test('a step that gives up because a branch beside it failed does not open the circuit', async (t) => {
  const other = held();
  const { call, changes } = circuit(t, { failures: 1 }, { outside: (step) => parallel([step, other]) });
  const { ctx, run } = call();
  other.calls[0].error('beside');
  ctx.error('cancelled');
  t.strictSame([changes, run.status], [[], 'failed']);
});

t.test('a trial that exits closes the circuit, unless an exit beside it cut its wait short', async (t) => {
  const inside = (step) => when(({ exits }) => !exits, step, sleep(5));
  const outside = (step) =>
    parallel([
      step,
      when(
        ({ exits }) => exits,
        (ctx) => ctx.exit(),
      ),
    ]);
  const { clock, call, fail, changes } = circuit(t, { failures: 1 }, { inside, outside });
  fail('a');
  clock.tick(100);
  t.strictSame([call({ exits: true }).run.status, changes], ['done', ['open: a']]);
  call().ctx.exit();
  t.strictSame(changes, ['open: a', 'closed']);
});

for (const [where, expected] of Object.entries({
  inside: ['open: api timed out after 10 ms.'],
  outside: [],
})) {
  t.test(`a timeout ${where} a breaker ${expected.length ? 'counts' : 'does not count'}`, async (t) => {
    const { clock, call, changes } = circuit(t, { failures: 1 }, { [where]: (step) => timeout(step, 10) });
    const { run } = call();
    clock.tick(10);
    t.strictSame([run.error.code, changes], ['TIMEOUT', expected]);
  });
}

for (const [style, answer] of Object.entries({ synchronous: (is) => is, async: async (is) => is })) {
  t.test(
    `an error that a ${style} when turns down counts as a success, and still fails the step`,
    async (t) => {
      const { call, fail, changes } = circuit(t, { when: ({ message }) => answer(message !== '404') });
      fail('500');
      const { run, ctx } = call();
      ctx.error('404');
      fail('501', '502');
      await settle();
      t.strictSame([run.error.message, changes], ['404', ['open: 502']]);
    },
  );
}

for (const [how, bad] of Object.entries({
  throws: () => JSON.parse('{'),
  rejects: async () => JSON.parse('{'),
})) {
  t.test(`if when ${how}, the failure counts and stands, with a warning`, async (t) => {
    const { call, changes } = circuit(t, { failures: 1, when: bad });
    const { run, ctx } = call();
    ctx.error('down');
    await settle();
    t.strictSame([run.error.message, changes, run.warnings.length], ['down', ['open: down'], 1]);
  });
}

t.test('a breaker stays open for resetMs when the date jumps a day either way', async (t) => {
  const { clock, call, fail, isOpen } = circuit(t, { failures: 1 });
  for (const jump of [86_400_000, -86_400_000]) {
    fail('a');
    clock.setSystemTime(clock.now + jump);
    clock.tick(99);
    t.ok(isOpen());
    clock.tick(1);
    call().ctx.done();
  }
});

t.test('a step that calls itself can pass its trial', async (t) => {
  const guarded = breaker(
    (ctx) => {
      if (ctx.data.isDown) return ctx.error('down');
      return ctx.data.depth-- ? guarded(ctx) : ctx.done();
    },
    { failures: 1, resetMs: 0 },
  );
  start(pipe(guarded), { isDown: true });
  t.strictSame(await pipe(guarded).run({ depth: 2 }), { depth: -1 });
});

t.test('retry around a breaker reaches the step again once the trial is due', async (t) => {
  const outside = (step) => retry(step, { attempts: 4, delayMs: 40, factor: 1 });
  const times = [];
  const inside = () => (ctx) => (times.push(Date.now()) > 1 ? ctx.done() : ctx.error());
  const { clock, call } = circuit(t, { failures: 1 }, { inside, outside });
  const { run } = call();
  clock.runAll();
  t.strictSame([run.status, times], ['done', [0, 120]]);
});
