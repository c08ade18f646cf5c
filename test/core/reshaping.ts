import { pipe } from 'ducted';
import t from 'tap';
import { failureOf, held, mark } from './fixtures/steps.js';

/** The steps that run when the first of a, b and c does `act`, in a pipe that has a step after it. */
function orderAfter(act) {
  return pipe(pipe(mark('a', act), mark('b'), mark('c')), mark('parent'))
    .run([])
    .data.join(' ');
}
const [x, y, z] = ['x', 'y', 'z'].map((name) => mark(name));

t.test('each reshaping call changes the innermost pipe', async (t) => {
  for (const [act, order] of [
    [(ctx) => ctx.insert(x, y), 'a x y b c parent'],
    [(ctx) => (ctx.insert(x), ctx.insert(), ctx.insert(y, z)), 'a x y z b c parent'],
    [
      (ctx) =>
        ctx.insert(
          mark('w', (inner) => inner.insert(x)),
          y,
        ),
      'a w x y b c parent',
    ],
    [(ctx) => (ctx.append(x), ctx.insert(z), ctx.append(y)), 'a z b c x y parent'],
    [(ctx) => ctx.replace('c', pipe(x, y)), 'a b x y parent'],
    [(ctx) => ctx.remove('b'), 'a c parent'],
    [(ctx) => (ctx.remove('c'), ctx.append(x)), 'a b x parent'],
    [(ctx) => (ctx.insert(x, y), ctx.remove('y'), ctx.insert(z)), 'a x z b c parent'],
    [(ctx) => ctx.goto('c'), 'a c parent'],
    [(ctx) => (ctx.append(x, y), ctx.goto('y')), 'a y parent'],
    [(ctx) => (ctx.insert(x), ctx.stop()), 'a parent'],
    [(ctx) => (ctx.append(x), ctx.exit()), 'a'],
  ]) {
    t.equal(orderAfter(act), order);
  }
});

t.test('the last step can insert and append', async (t) => {
  t.strictSame(pipe(mark('a', (ctx) => (ctx.append(y), ctx.insert(x)))).run([]).data, ['a', 'x', 'y']);
});

t.test('goto goes back, through what was inserted', async (t) => {
  const first = mark('a', (ctx) => ctx.data.length === 1 && ctx.insert(x));
  const again = mark('b', (ctx) => ctx.data.length < 6 && ctx.goto('a'));
  t.equal(pipe(first, again, mark('c')).run([]).data.join(' '), 'a x b a x b c');
});

t.test('stop and exit are successes, and every open pipe ends', async (t) => {
  for (const how of ['stop', 'exit']) {
    const ends = [];
    const note = (_, { status }) => ends.push(status);
    const inner = pipe((ctx) => setImmediate(() => ctx[how]()), x).on('ducted:end', note);
    t.strictSame(await pipe(inner).on('ducted:end', note).run([]), []);
    t.strictSame(ends, ['done', 'done']);
  }
});

t.test('exit in a child run ends the whole run', async (t) => {
  const child = pipe((ctx) => ctx.exit(), x);
  t.strictSame(await pipe(async (ctx) => await child.run(ctx), y).run([]), []);
});

t.test('neither the definition, another run, nor another use of the pipe sees a change', async (t) => {
  const wait = held();
  const shared = pipe(wait, mark('b'));
  const twice = pipe(shared, shared);
  const runs = [twice.run([]), twice.run([])];
  wait.calls[0].replace('b', x);
  for (const ctx of wait.calls) ctx.done();
  t.strictSame(await Promise.all(runs), [
    ['x', 'b'],
    ['b', 'b'],
  ]);
  t.equal(shared.steps[1].name, 'b');
});

t.test('a bad name or step fails the step, also from a callback', async (t) => {
  for (const [act, code, message] of [
    [
      (ctx) => ctx.goto('shp'),
      'UNKNOWN_STEP',
      'ctx.goto("shp") in checkout > pay: no step has that name. This pipe has: check, pay, ship.',
    ],
    [(ctx) => ctx.remove('check'), 'UNKNOWN_STEP', 'no step has that name. Still to come: ship.'],
    [(ctx) => ctx.replace('pay', x), 'UNKNOWN_STEP', 'Still to come: ship.'],
    [(ctx) => (ctx.append(mark('ship')), ctx.goto('ship')), 'AMBIGUOUS_STEP', '2 steps have that name'],
    [(ctx) => ctx.insert(x, 5), 'BAD_ARGUMENT', 'step #2 must be a function or a pipe, but it is 5.'],
  ]) {
    const pay = held('pay');
    const run = pipe(mark('check'), pay, mark('ship')).named('checkout').run([]);
    act(pay.calls[0]);
    pay.calls[0].done();
    t.match(await failureOf(run), { code, message });
    t.strictSame([run.data, run.path, run.warnings], [['check'], ['checkout', 'pay'], []]);
  }
});

t.test('ducted:reshape tells each change, with the names that the new steps run under', async (t) => {
  const changes = [];
  const started = [];
  const reshape = (ctx) => {
    ctx.insert(x, (inner) => inner.done());
    ctx.append(mark('last', (inner) => inner.stop()));
    ctx.replace('b', (inner) => inner.done());
    ctx.remove('c');
    ctx.goto('x');
  };
  pipe(pipe(reshape, mark('b'), mark('c')).named('inner'))
    .on('ducted:reshape', ({ type, name, steps }, { path }) => changes.push([path[1], type, name, steps]))
    .on('ducted:step:start', (_, { path }) => started.push(path.at(-1)))
    .run([]);
  t.strictSame(changes, [
    ['reshape', 'insert', undefined, ['x', '#5']],
    ['reshape', 'append', undefined, ['last']],
    ['reshape', 'replace', 'b', ['#2']],
    ['reshape', 'remove', 'c', []],
    ['reshape', 'goto', 'x', []],
    ['last', 'stop', undefined, []],
  ]);
  t.strictSame(started, ['inner', 'reshape', 'x', '#5', '#2', 'last']);
});

t.test('a million inserts, one after another, finish', async (t) => {
  const again = (ctx) => {
    if (++ctx.data < 1_000_000) ctx.insert(again);
    ctx.done();
  };
  t.equal(pipe(again).run(0).data, 1_000_000);
});
