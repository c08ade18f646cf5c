// The engine among proxies, async contexts, fake clocks and busy loops.
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { inspect } from 'node:util';
import { always, each, limit, pipe, retry, tap, timeout, undoable, when } from 'ducted';
import t from 'tap';
import { runNode } from '../support/process.js';
import { failing, failureOf, held, mark, settle } from './fixtures/steps.js';

t.test('runs that one client calls back go on in their own async contexts', async (t) => {
  const storage = new AsyncLocalStorage();
  const look = tap((seen) => seen.push(storage.getStore()));
  const endings = {
    done: (ctx) => ctx.done(),
    goto: (ctx) => ctx.goto('tap'),
    error: (ctx) => ctx.error('x'),
    abort: (_, run) => run.abort(),
  };
  for (const [name, ending] of Object.entries(endings)) {
    for (const style of [(step) => step, (step) => (ctx) => (step(ctx), new Promise(() => {}))]) {
      const wait = held();
      const steps = pipe(undoable(pipe(), look), always(style(wait), pipe(look)), look);
      steps.on('ducted:error', () => {}).on('ducted:end', (seen) => seen.push(storage.getStore()));
      const runs = ['a', 'b'].map((store) => storage.run(store, () => steps.run([])));
      storage.run('client', () => wait.calls.forEach((ctx, index) => ending(ctx, runs[index])));
      t.strictSame(
        runs.map((run) => run.data.join('')),
        ['aaa', 'bbb'],
        name,
      );
    }
  }
});

t.test('a copy of a context is refused, and moves nothing on', async (t) => {
  for (const copy of [(ctx) => ({ ...ctx, data: [] }), (ctx) => Object.create(ctx)]) {
    for (const use of [(ctx) => pipe(mark('child')).run(ctx), retry(mark('child'))]) {
      const run = pipe((ctx) => void use(copy(ctx)), mark('never')).run([]);
      t.match(await failureOf(run), { code: 'BAD_ARGUMENT', message: /copy of a context/ });
      t.strictSame(run.data, []);
    }
  }
});

t.test('data may be a proxy that refuses unknown properties', async (t) => {
  const refuse = () => {
    throw new Error('unknown property');
  };
  for (const traps of [{ get: refuse }, { get: refuse, has: refuse, getPrototypeOf: refuse }]) {
    t.equal(pipe((ctx) => ctx.done()).run(new Proxy({}, traps)).status, 'done');
  }
});

t.test('a pipe and its run work behind a deep proxy', async (t) => {
  const deep = (value) =>
    typeof value === 'object' && value && !(value instanceof Promise) && !(value instanceof WeakRef)
      ? new Proxy(value, { get: (...args) => deep(Reflect.get(...args)) })
      : value;
  const steps = deep(pipe(mark('a'), pipe(mark('b')).named('sub')));
  steps.named('root').insertAfter('a', mark('x')).remove('x').addStep(mark('c'));
  t.strictSame([steps.name, steps.clone().name], ['root', 'root']);
  const run = new Proxy(steps.run([]), {});
  t.strictSame([await run, run.path, run.warnings], [['a', 'b', 'c'], [], []]);
});

t.test('throws inside the engine leave other pipes working', async (t) => {
  const steps = pipe(mark('a')).on('ducted:end', () => {});
  Object.defineProperty(steps, 'name', { get: () => JSON.parse('no name') });
  for (let i = 0; i < 200; i++) t.throws(() => steps.run([]), SyntaxError);
  t.equal(pipe(pipe(mark('a'))).run([]).status, 'done');
});

const forever = (act) =>
  pipe(function again(ctx) {
    return act(ctx);
  });
const endless = { attempts: Infinity, delayMs: 0 };
for (const [name, loop] of Object.entries({
  'an async goto': forever(async (ctx) => (await Promise.resolve(), ctx.goto('again'))),
  'a goto from nextTick': forever((ctx) => process.nextTick(ctx.goto, 'again')),
  'a retry with no delay': retry(() => Promise.reject(new Error('x')), endless),
  'a retry behind an async test': retry(
    when(async () => true, failing()),
    endless,
  ),
  'each over an endless source': each(
    function* () {
      for (;;) yield 1;
    },
    async () => {},
    { concurrency: 3 },
  ),
})) {
  t.test(`a timeout fires during ${name}`, async (t) => {
    t.equal((await failureOf(pipe(timeout(loop, 5)).run())).code, 'TIMEOUT');
  });
}

t.test('a caller that ends steps in one long synchronous loop finds each one done', async (t) => {
  const wait = held();
  const run = pipe(each(() => Array(500).keys(), wait)).run();
  for (let index = 0; index < 500; index++) {
    if (index === 40) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40);
    wait.calls[index].done();
  }
  t.equal(run.status, 'done');
});

t.test('endless loops, and runs that leave the line of a limit, hold no memory', async (t) => {
  const program = `import { limit, pipe, retry, timeout } from 'ducted';
    const heap = async () => (await new Promise(setImmediate), gc(), process.memoryUsage().heapUsed);
    async function growth(start) {
      let rounds = 0, before;
      const count = async () => { if (++rounds === 20_000) before = await heap(); return rounds < 120_000; };
      let after;
      await start(async () => (await count()) || ((after = await heap()), false));
      return Math.round((after - before) / 1e6);
    }
    const full = limit(() => new Promise(() => {}), 1);
    pipe(full).run();
    const waiter = pipe(full).on('ducted:error', () => {});
    const reason = new Error('gone');
    console.log(JSON.stringify([
      await growth((more) => pipe(async function again(ctx) { if (await more()) ctx.goto('again'); }).run()),
      await growth((more) => pipe(retry(async () => { if (await more()) throw reason; }, { attempts: Infinity, delayMs: 0 })).run()),
      await growth(async (more) => { while (await more()) { const stop = new AbortController(); waiter.run({}, { signal: stop.signal }); stop.abort(reason); } }),
    ]));`;
  const { stdout, stderr } = await runNode(['--expose-gc', '--input-type=module', '-e', program]);
  t.ok(
    JSON.parse(stdout).every((megabytes) => megabytes < 3),
    `${stdout}${stderr}`,
  );
});

t.test('a signal that fires before the run first waits is noticed at once', async (t) => {
  for (const wrap of [(step) => step, (step) => pipe(step), (step) => limit(step, 1)]) {
    const controller = new AbortController();
    const stop = (ctx) => (controller.abort('enough'), (ctx.data = ['late']), ctx.done());
    const run = pipe(mark('a'), wrap(stop), mark('never')).run([], { signal: controller.signal });
    t.strictSame([(await failureOf(run)).message, run.data], ['enough', ['a']]);
    t.equal(getEventListeners(controller.signal, 'abort').length, 0);
  }
  const outer = new AbortController();
  const inner = pipe(tap(() => outer.abort('outer')));
  const run = pipe(
    tap(() => void inner.run({}, { signal: new AbortController().signal })),
    mark('never'),
  ).run([], { signal: outer.signal });
  t.strictSame([(await failureOf(run)).message, run.data], ['outer', []], 'also from inside another run');
});

t.test('a context is logged and written as its path, data and properties', async (t) => {
  await pipe(async function pay(ctx) {
    ctx.user = 'u';
    const shown = { path: ['pay'], data: { total: 1 }, user: 'u' };
    t.strictSame([JSON.parse(JSON.stringify(ctx)), inspect(ctx)], [shown, inspect(shown)]);
    ctx.toJSON = 'mine';
    t.equal(ctx.toJSON, 'mine');
  }).run({ total: 1 });
});

t.test('a rejection with { message } keeps the message', async (t) => {
  const reason = { message: 'declined', status: 402 };
  const error = await failureOf(pipe(() => Promise.reject(reason)).run());
  t.ok(error.message === 'declined' && error.cause === reason);
});

t.test('durationMs is right on a clock that starts at 0', async (t) => {
  let now = 0;
  t.capture(performance, 'now', () => now);
  const durations = [];
  const note = (_, { durationMs }) => durations.push(durationMs);
  pipe(tap(() => (now = 7))).run({}, { on: { 'ducted:step:end': note, 'ducted:end': note } });
  t.strictSame(durations, [7, 7]);
});

t.test('the option on hears symbols, and not the names of Object.prototype', async (t) => {
  const event = Symbol('event');
  const heard = [];
  const emit = tap((_, ctx) => [event, 'valueOf', '__proto__'].forEach((name) => ctx.emit(name, 1)));
  pipe(emit).run({}, { on: { [event]: (n) => heard.push(n) } });
  await settle();
  t.strictSame(heard, [1]);
  t.throws(() => pipe().run({}, { on: { event: 'text' } }), { code: 'BAD_ARGUMENT' });
});

t.test('ctx.warn passes its cause to listeners', async (t) => {
  const error = new Error('x');
  const causes = [];
  const on = { 'ducted:warn': (_, { cause }) => causes.push(cause) };
  pipe(tap((_, ctx) => (ctx.warn('a', error), ctx.warn('b')))).run({}, { on });
  t.ok(causes.length === 2 && causes[0] === error && causes[1] === undefined);
});

t.test('the private parts of eventemitter3 and debug that the core reads are still there', async (t) => {
  const listener = () => {};
  const { _events, _eventsCount } = pipe().once('event', listener, t);
  t.ok(
    _eventsCount === 1 && _events.event.fn === listener && _events.event.context === t && _events.event.once,
  );
  const { default: debug } = await import('debug');
  t.ok(Array.isArray(debug.names));
});
