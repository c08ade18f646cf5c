// Today's package beside the bundle of 1.0.0.
import * as today from 'ducted';
import { trace } from 'ducted/observe';
import t from 'tap';
import { failing, failureOf, held, mark } from './fixtures/steps.js';

const old = await import(new URL('../released/fixtures/ducted-1.0.0.min.mjs', import.meta.url).href);

const once = (step) => {
  let hasFailed = false;
  return (ctx) => (hasFailed ? step(ctx) : ((hasFailed = true), ctx.error('once')));
};

for (const [name, { outer, inner, wrap }] of Object.entries({
  'an old pipe in a new one': { outer: today, inner: old, wrap: (step) => old.pipe(step) },
  'a new pipe in an old one': { outer: old, inner: today, wrap: (step) => today.pipe(step) },
  'a new helper in an old pipe': { outer: old, inner: today, wrap: (step) => step },
})) {
  const around = (step) => outer.pipe(mark('before'), wrap(step), mark('after'));

  t.test(`${name} works on the data, synchronously`, async (t) => {
    const run = around(inner.retry(once(inner.map((list) => [...list, 'inner'])), { delayMs: 0 })).run([]);
    t.strictSame([run.status, run.data], ['done', ['before', 'inner', 'after']]);
  });

  t.test(`${name} bubbles events, and shares the properties of the run`, async (t) => {
    const heard = [];
    const step = inner.tap((_, ctx) => (ctx.warn('w'), ctx.emit('mine', ctx.user++), ctx.progress(1, 2)));
    const steps = outer.pipe(
      outer.tap((_, ctx) => (ctx.user = 1)),
      wrap(step),
      outer.map((_, ctx) => ctx.user),
    );
    const on = { mine: (user) => heard.push(user), 'ducted:progress': (made) => heard.push(made) };
    const run = steps.run({}, { on });
    t.strictSame([await run, heard, run.warnings], [2, [1, { completed: 1, total: 2 }], ['w']]);
  });

  t.test(`${name} passes on failures, exits and aborts`, async (t) => {
    const failed = around(inner.always(failing(), mark('clean'))).run([]);
    t.strictSame(
      [(await failureOf(failed)).message, failed.data, failed.warnings],
      ['broken', ['before', 'clean'], []],
    );
    t.strictSame(await around(inner.tap((_, ctx) => ctx.exit())).run([]), ['before']);
    const wait = held();
    const aborted = around(inner.retry(wait)).run([]);
    aborted.abort('enough');
    t.strictSame(
      [(await failureOf(aborted)).message, wait.calls[0].signal.aborted, aborted.warnings],
      ['enough', true, []],
    );
  });
}

t.test('a new helper reshapes an old pipe, and warns that it cannot be undone there', async (t) => {
  const jump = today.when(
    () => true,
    (ctx) => (ctx.append(mark('x')), ctx.goto('b')),
  );
  t.strictSame(await old.pipe(jump, mark('a'), mark('b')).run([]), ['b', 'x']);
  t.match(old.pipe(today.undoable(mark('a'), mark('undo'))).run([]).warnings[0], /will not undo/);
});

t.test('what cannot cross versions is refused with the fix', async (t) => {
  t.throws(() => today.pipe(old.retry(mark('a'))), {
    code: 'BAD_ARGUMENT',
    message: /Wrap it in that version's pipe/,
  });
  t.throws(() => trace(old.pipe()), { code: 'BAD_ARGUMENT', message: /of this version/ });
  for (const [outer, inner] of [
    [today, old],
    [old, today],
  ]) {
    const error = await failureOf(outer.pipe((ctx) => inner.pipe().run(ctx)).run());
    t.match(error, { code: 'BAD_ARGUMENT', message: /another version of ducted. Make its pipe a step/ });
  }
});
