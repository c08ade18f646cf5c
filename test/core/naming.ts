import { map, pipe, retry } from 'ducted';
import t from 'tap';
import { failureOf, hear, held, mark } from './fixtures/steps.js';

t.test('the keys of an object name its steps, whatever kind they are', async (t) => {
  const steps = pipe({
    jump: mark('a', (ctx) => ctx.goto('helper')),
    skipped: mark('never'),
    helper: retry(mark('b')),
    sub: pipe(mark('c')).named('own'),
  }).addStep('added', mark('d'));
  const lines = hear(steps, ['step:start']);
  t.strictSame(steps.run([]).data, ['a', 'b', 'c', 'd']);
  t.strictSame(
    lines,
    ['jump', 'helper', 'sub', 'sub > c', 'added'].map((path) => `step:start ${path}`),
  );
  t.strictSame(
    steps.remove('skipped').steps.map(({ name }) => name),
    ['jump', 'helper', 'sub', 'added'],
  );
});

t.test(
  'a key that JavaScript would reorder, an empty name, and a value that is no step are refused',
  async (t) => {
    t.throws(() => pipe({ a: mark('a'), 2: mark('b') }), {
      code: 'BAD_ARGUMENT',
      message: /listed first, but it is "2"/,
    });
    t.throws(() => pipe({ charge: undefined }), { message: 'pipe(): charge must be a function or a pipe' });
    t.throws(() => pipe().addStep('', mark('a')), { code: 'BAD_ARGUMENT' });
    t.equal(pipe({ '01': mark('a'), '1.5': mark('b') }).steps.length, 2);
  },
);

t.test('UNKNOWN_STEP hints at the minifier where the names look like its work', async (t) => {
  t.throws(() => pipe(mark('e'), (ctx) => ctx.done()).remove('charge'), {
    message: /This pipe has: e, #2\. If a minifier/,
  });
  t.throws(() => pipe(mark('check')).remove('charge'), { message: /has: check\.$/ });
});

t.test('run(ctx, { data }) is a child run on data of its own', async (t) => {
  const wait = held();
  const double = pipe(map((n, ctx) => (ctx.warn('w'), n * 2)));
  const run = pipe(async (ctx) => {
    ctx.data.doubled = await double.run(ctx, { data: ctx.data.n });
    await pipe(wait).run(ctx, { data: undefined });
  }).run({ n: 2 });
  await new Promise(setImmediate);
  t.strictSame([run.data, run.warnings, wait.calls[0].data], [{ n: 2, doubled: 4 }, ['w'], undefined]);
  run.abort();
  await failureOf(run);
  t.ok(wait.calls[0].signal.aborted);
  t.throws(() => double.run(1, { data: 2 }), { code: 'BAD_ARGUMENT', message: /a step's context/ });
});
