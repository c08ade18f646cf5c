import { pipe } from 'ducted';
import t from 'tap';
import { failing, failureOf, hear, held, mark } from './fixtures/steps.js';

const LIFE = ['start', 'step:start', 'step:end', 'error', 'end'];

/** Runs `step` inside inner inside outer, and gives what each of the two pipes heard. */
async function heardAround(step, events) {
  const inner = pipe(step).named('inner');
  const outer = pipe(inner).named('outer');
  const lines = hear(outer, events, hear(inner, events, [], 'inner: '), 'outer: ');
  await outer.run([]).catch(() => {});
  return lines;
}

t.test('start and end stay with their pipe, and step events bubble', async (t) => {
  t.strictSame(await heardAround(mark('a'), LIFE), [
    'outer: start outer',
    'outer: step:start outer > inner',
    'inner: start outer > inner',
    'inner: step:start outer > inner > a',
    'outer: step:start outer > inner > a',
    'inner: step:end outer > inner > a',
    'outer: step:end outer > inner > a',
    'inner: end outer > inner',
    'outer: step:end outer > inner',
    'outer: end outer',
  ]);
});

t.test('each pipe that a failure ends hears it, innermost first, just before its end', async (t) => {
  t.strictSame(await heardAround(failing(), ['error', 'end']), [
    'inner: error outer > inner > failing',
    'inner: end outer > inner',
    'outer: error outer > inner > failing',
    'outer: end outer',
  ]);
});

t.test('warnings, progress and reshaping bubble outward', async (t) => {
  const step = mark('a', (ctx) => (ctx.warn('w'), ctx.progress(1), ctx.stop()));
  const events = ['warn', 'progress', 'reshape'];
  t.strictSame(
    await heardAround(step, events),
    events.flatMap((event) => ['inner', 'outer'].map((name) => `${name}: ${event} outer > inner > a`)),
  );
});

t.test('each event has its documented arguments', async (t) => {
  const heard = {};
  let own;
  const error = new Error('x');
  const steps = pipe((ctx) => {
    ctx.data = 'after';
    ctx.warn('careful');
    ctx.progress(1, 4);
    ctx.emit('mine', 1, undefined);
    ctx.error(error);
  });
  for (const name of [...LIFE, 'warn', 'progress'])
    steps.on(`ducted:${name}`, (...args) => (heard[name] = args));
  const run = steps
    .on('mine', (...args) => (own = args))
    .on('duct:end', (...args) => (heard.alias = args))
    .run('before');
  t.strictSame(Object.fromEntries(Object.entries(heard).map(([name, args]) => [name, args.slice(0, -1)])), {
    start: ['before'],
    'step:start': ['before'],
    warn: ['careful'],
    progress: [{ completed: 1, total: 4 }],
    'step:end': ['after'],
    error: [error, 'after'],
    end: ['after'],
    alias: ['after'],
  });
  t.strictSame(own, [1, undefined], "the user's own event has no origin");
  t.ok(Object.values(heard).every((args) => args.at(-1).run === run));
  for (const name of ['step:end', 'error', 'end']) {
    const { status, cause, durationMs } = heard[name].at(-1);
    t.ok(status === 'failed' && cause === error && durationMs >= 0, name);
  }
});

t.test('a shared sub-pipe reports only to the parent that is running it', async (t) => {
  const wait = held();
  const shared = pipe(wait).named('shared');
  const parents = ['a', 'b'].map((name) => pipe(shared).named(name));
  const lines = parents.map((parent) => hear(parent, ['warn']));
  for (const parent of parents) parent.run();
  wait.calls[1].warn('w');
  t.strictSame(lines, [[], ['warn b > shared > held']]);
  for (const ctx of wait.calls) ctx.done();
});

t.test('a pipe that contains itself hears an event once', async (t) => {
  const between = pipe().on('deep', () => {});
  const tree = pipe((ctx) => (++ctx.data < 3 ? ctx.insert(between) : ctx.emit('deep'), ctx.done()));
  between.addStep(tree);
  let heard = 0;
  tree.on('deep', () => heard++).run(0);
  t.equal(heard, 1);
});

t.test('the listeners of `on` hear their run alone', async (t) => {
  const heard = [];
  const steps = pipe(pipe(async (ctx) => ctx.emit('mine', ctx.data)));
  const on = { mine: (data) => heard.push(data), 'ducted:end': (data) => heard.push(`end ${data}`) };
  await Promise.all([steps.run('a'), steps.run('b', { on }), steps.run('c')]);
  t.strictSame(heard, ['b', 'end b']);
});

t.test('listeners can come and go while a run is under way', async (t) => {
  const wait = held();
  const outer = pipe(pipe(wait, mark('a'), wait, mark('b')).named('inner'));
  outer.run([]);
  const lines = hear(outer, ['step:start']);
  let ends = 0;
  outer.once('ducted:step:end', () => ends++);
  wait.calls[0].done();
  outer.removeAllListeners();
  wait.calls[1].done();
  t.strictSame([lines, ends], [['step:start inner > a', 'step:start inner > held'], 1]);
});

t.test('a listener sees the run as ended, and can abort it before a step', async (t) => {
  const steps = pipe(mark('a'), mark('b'));
  let status;
  steps.on('ducted:step:start', (_, { run, path }) => path[0] === 'b' && run.abort('no b'));
  const run = steps.on('ducted:end', (_, origin) => (status = origin.run.status)).run([]);
  t.strictSame([(await failureOf(run)).message, run.data, status], ['no b', ['a'], 'failed']);
});

t.test('no clock is read unless somebody listens', async (t) => {
  const steps = pipe(pipe(mark('a', (ctx) => (ctx.warn('w'), ctx.progress(1), ctx.insert(mark('b'))))));
  const readings = () => {
    const clock = t.capture(performance, 'now', () => 1);
    steps.run([]);
    clock.restore();
    return clock().length;
  };
  t.equal(readings(), 0);
  steps.on('ducted:step:end', () => {});
  t.ok(readings() > 0);
});
