import { always, each, map, parallel, pipe, recover, retry, tap, timeout, undoable } from 'ducted';
import t from 'tap';
import { failing, failureOf, held, mark, settle } from '../core/fixtures/steps.js';
import { exactly } from '../support/patterns.js';

const undone = (name, step = mark(name)) => undoable(step, mark(`undo ${name}`));

t.test(
  'clean-up runs once however the step ends, with a fresh signal, and the run waits for it',
  async (t) => {
    for (const [end, status, data] of [
      [(ctx) => ctx.done(), 'done', ['next', 'parent']],
      [(ctx) => ctx.error('x'), 'failed', []],
      [(ctx) => ctx.stop(), 'done', ['parent']],
      [(ctx) => ctx.exit(), 'done', []],
      [(_, run) => run.abort(), 'failed', []],
    ]) {
      const [work, clean] = [held(), held()];
      const steps = pipe(pipe(always(work, pipe(clean, clean)), mark('next')), mark('parent'));
      const run = steps.on('ducted:error', () => {}).run([]);
      end(work.calls[0], run);
      clean.calls[0].done();
      await settle();
      t.strictSame([run.status, clean.calls[1].signal.aborted], ['running', false]);
      clean.calls[1].done();
      t.strictSame([run.status, run.data, run.warnings, clean.calls.length], [status, data, [], 2]);
    }
  },
);

t.test('an abort does not cut clean-up short, but a timeout around the clean-up does', async (t) => {
  const clean = held();
  const run = pipe(always(mark('a'), clean), mark('never')).run([]);
  run.abort('enough');
  t.strictSame([run.status, clean.calls[0].signal.aborted], ['running', false]);
  clean.calls[0].done();
  t.strictSame([(await failureOf(run)).message, run.data], ['enough', ['a']]);
  t.equal((await failureOf(pipe(always(pipe(), timeout(held(), 1))).run())).code, 'TIMEOUT');
});

t.test('clean-up goes from the inside out, and not for a step that was never reached', async (t) => {
  const inner = pipe(always(held(), async (ctx) => (await settle(), void ctx.data.push('inner'))));
  const run = pipe(always(inner, mark('outer')), always(mark('never'), mark('nor this'))).run([]);
  run.abort();
  await failureOf(run);
  t.strictSame(run.data, ['inner', 'outer']);
});

t.test('a failure of clean-up or undo never hides the first error', async (t) => {
  const last = always(failing('first'), failing('clean'));
  const run = pipe(undone('a'), undoable(mark('b'), failing('undo')), last).run([]);
  t.equal((await failureOf(run)).message, 'first');
  t.strictSame(run.data, ['a', 'b', 'undo a']);
  t.match(run.warnings, exactly(/also failed: clean$/, /also failed: undo$/));
  t.equal(
    (await failureOf(pipe(always(pipe(), failing('clean'))).run())).message,
    'clean',
    'alone, it fails',
  );
});

t.test('undo goes newest first, across nested pipes, before the failure is reported', async (t) => {
  const inner = pipe(undone('c'), undone('never', failing()));
  const outer = pipe(undone('a'), pipe(undone('b')), inner);
  inner.on('ducted:error', (_, data) => data.push('inner error'));
  outer.on('ducted:error', (_, data) => data.push('outer error'));
  t.equal(outer.run([]).data.join(), 'a,b,c,undo c,inner error,undo b,undo a,outer error');
});

t.test('nothing is undone after success, stop or exit', async (t) => {
  for (const how of ['done', 'stop', 'exit']) {
    t.strictSame(await pipe(undone('a'), (ctx) => ctx[how]()).run([]), ['a']);
  }
});

t.test(
  'an abort undoes, one step at a time, with a fresh signal and the data that the step left',
  async (t) => {
    const undo = held();
    const count = map((n) => n + 1);
    const run = pipe(undoable(count, undo), undoable(count, undo), count, held()).run(0);
    run.abort('enough');
    for (const [place, data] of [2, 1].entries()) {
      const ctx = undo.calls[place];
      t.strictSame([undo.calls.length, ctx.data, ctx.signal.aborted], [place + 1, data, false]);
      t.equal(run.status, 'running');
      ctx.done();
    }
    t.strictSame([(await failureOf(run)).message, run.data], ['enough', 3]);
  },
);

t.test('retry, recover and always undo what happened inside them, and only that', async (t) => {
  const inside = pipe(undone('b'), failing());
  const order = async (step) => {
    const run = pipe(undone('a'), step, failing()).run([]);
    await failureOf(run);
    return run.data.join();
  };
  t.equal(await order(retry(inside, { attempts: 2, delayMs: 0 })), 'a,b,undo b,b,undo b,undo a');
  t.equal(await order(recover(inside, (_, ctx) => ctx.data.push('handler'))), 'a,b,undo b,handler,undo a');
  t.equal(await order(always(inside, mark('clean'))), 'a,b,undo b,clean,undo a');
  t.equal(await order(retry(undone('b'))), 'a,b,undo b,undo a', 'what succeeded in them is undone later');
});

t.test('what a child run did is undone by a failure of its parent', async (t) => {
  const run = pipe(async (ctx) => await pipe(undone('a')).run(ctx), failing()).run([]);
  await failureOf(run);
  t.strictSame(run.data, ['a', 'undo a']);
});

t.test('undo inside branches waits until all have ended', async (t) => {
  const wait = held();
  const run = pipe(parallel([undone('slow', wait), pipe(undone('a'), failing())])).run([]);
  await settle();
  t.strictSame(run.data, ['a']);
  wait.calls[0].done();
  await failureOf(run);
  t.strictSame(run.data, ['a', 'undo slow', 'undo a']);
});

t.test('each item is undone with its own data', async (t) => {
  const released = [];
  const reserve = undoable(
    (ctx) => ctx.done(ctx.data === 3 ? new Error('sold out') : undefined),
    tap((item) => released.push(item)),
  );
  await failureOf(pipe(each(() => [1, 2, 3, 4], reserve)).run());
  t.strictSame(released, [2, 1]);
});

t.test('an abandoned step that succeeds later is undone then, and one that fails is not', async (t) => {
  for (const shape of [(step) => step, (step) => timeout(step, 600_000), (step) => pipe(pipe(), step)]) {
    for (const [error, data] of [
      [undefined, ['undo late']],
      [new Error('x'), []],
    ]) {
      const wait = held();
      const run = pipe(undone('late', shape(wait))).run([]);
      run.abort();
      await failureOf(run);
      t.strictSame(run.data, []);
      wait.calls[0].done(error);
      wait.calls[0].done();
      t.strictSame(run.data, data);
    }
  }
});

t.test('a late success is undone, whether timeout or undoable is outermost', async (t) => {
  for (const wrap of [
    (step) => timeout(undone('late', step), 1),
    (step) => undone('late', timeout(step, 1)),
  ]) {
    const wait = held();
    const run = pipe(wrap(wait)).run([]);
    await failureOf(run);
    wait.calls[0].done();
    t.strictSame(run.data, ['undo late']);
  }
});

t.test('an attempt that succeeds late is undone, though a later one went through', async (t) => {
  const wait = held();
  const step = (ctx) => (wait.calls.length ? ctx.done() : wait(ctx));
  const run = pipe(retry(timeout(undone('charge', step), 1), { delayMs: 0 })).run([]);
  t.strictSame(await run, []);
  wait.calls[0].done();
  t.strictSame(run.data, ['undo charge']);
});
