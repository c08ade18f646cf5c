import { getEventListeners } from 'node:events';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import { always, DuctedError, Pipe, pipe, retry, undoable } from 'ducted';
import t from 'tap';
import { failing, failureOf, hear, held, mark, settle } from './fixtures/steps.js';

const ways = {
  'error()': (reason) => (ctx) => ctx.error(reason),
  'a throw': (reason) => () => {
    throw reason;
  },
  'a rejection': (reason) => () => Promise.reject(reason),
};

for (const [way, stepFor] of Object.entries(ways)) {
  t.test(`${way} gives one ducted:error and then one ducted:end`, async (t) => {
    for (const [reason, message] of [
      ['text', 'text'],
      [undefined, 'Failed with undefined'],
      [0, 'Failed with 0'],
      [null, 'Failed with null'],
      [false, 'Failed with false'],
      [Symbol('s'), 'Failed with Symbol(s)'],
      [Object.create(null), 'Failed with an object'],
    ]) {
      const steps = pipe(stepFor(reason), mark('never'));
      const lines = hear(steps, ['error', 'end']);
      const run = steps.run([]);
      const error = await failureOf(run);
      t.ok(error instanceof Error && Object.hasOwn(error, 'cause') && error.cause === reason);
      t.strictSame([error.message, lines, run.data], [message, ['error #1', 'end'], []]);
    }
  });

  t.test(`${way} passes an error on untouched`, async (t) => {
    for (const error of [
      Object.freeze(new TypeError('x')),
      runInNewContext('new Error()'),
      new DOMException(),
    ]) {
      const { stack } = error;
      t.equal(await failureOf(pipe(pipe(stepFor(error))).run()), error);
      t.equal(error.stack, stack);
    }
  });
}

t.test('an abort fires the signal, abandons the step, and fails the run with the reason', async (t) => {
  const reason = new Error('enough');
  for (const bySignal of [false, true]) {
    const controller = new AbortController();
    const wait = held();
    const steps = pipe(pipe(wait), mark('never'));
    const lines = hear(steps, ['error', 'end']);
    const run = steps.run([], { signal: controller.signal });
    const { signal } = wait.calls[0];
    (bySignal ? controller : run).abort(reason);
    run.abort('again');
    wait.calls[0].done();
    t.ok(run.error === reason && signal.reason === reason);
    t.strictSame([run.data, run.warnings, lines], [[], [], ['error #1 > held', 'end']]);
  }
});

t.test('an abort without a reason is an AbortError, and one after the end does nothing', async (t) => {
  const run = pipe(held()).run();
  run.abort();
  t.equal((await failureOf(run)).name, 'AbortError');
  const ended = pipe().run('kept');
  ended.abort();
  t.strictSame([ended.status, await ended], ['done', 'kept']);
});

t.test('an abandoned step that only reports the abort gives no warning', async (t) => {
  const run = pipe((ctx) => sleep(60_000, null, { signal: ctx.signal })).run();
  run.abort();
  await failureOf(run);
  await settle();
  t.strictSame(run.warnings, []);
});

t.test('with a signal that has already fired, no step starts', async (t) => {
  for (const steps of [pipe(mark('never')), pipe()]) {
    const run = steps.run([], { signal: AbortSignal.abort('too late') });
    t.strictSame([(await failureOf(run)).message, run.data], ['too late', []]);
  }
});

t.test('a thousand runs on one signal share one listener, and leave none', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const controller = new AbortController();
  const { signal } = controller;
  const listeners = () => getEventListeners(signal, 'abort').length;
  const wait = held();
  const start = () => Array.from({ length: 1000 }, () => pipe(wait).run({}, { signal }));

  const ended = Promise.allSettled(start());
  t.equal(listeners(), 1);
  for (const [i, ctx] of wait.calls.entries()) ctx.done(i % 2 ? new Error('x') : undefined);
  await ended;
  t.equal(listeners(), 0);

  const aborted = start().map(failureOf);
  controller.abort('all');
  t.ok((await Promise.all(aborted)).every((error) => error.message === 'all'));
  t.strictSame([listeners(), warnings()], [0, []]);
});

t.test('the pipes, helpers and errors of two installed copies work together', async (t) => {
  const other = createRequire(import.meta.url)('../../dist/ducted.cjs');
  t.not(other.Pipe, Pipe);
  t.ok(other.pipe() instanceof Pipe && pipe() instanceof other.Pipe);
  t.ok(new other.DuctedError('X', 'x') instanceof DuctedError);
  t.notOk(new Error('x') instanceof DuctedError || null instanceof Pipe);

  const log = [];
  const step = (name, act) => mark(name, act, log);
  const inner = other.pipe(
    other.undoable(step('a'), step('undo a')),
    retry(step('b', (ctx) => ctx.warn('w'))),
  );
  const outer = pipe(
    inner,
    (ctx) => other.pipe(undoable(step('c'), step('undo c'))).run(ctx),
    other.retry(always(failing(), step('clean')), { attempts: 2, delayMs: 0 }),
  );
  const lines = hear(outer, ['warn']);
  await failureOf(outer.run());
  t.strictSame(log, ['a', 'b', 'c', 'clean', 'clean', 'undo c', 'undo a']);
  t.strictSame(lines, ['warn #1 > b']);
});
