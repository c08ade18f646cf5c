import { readFile } from 'node:fs';
import { pipe } from 'ducted';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { failing, failureOf, hear, held, mark, settle } from './fixtures/steps.js';

t.test('each call gets its own context, whose functions work detached', async (t) => {
  const contexts = new Set();
  const note = async (ctx) => void contexts.add(ctx);
  const run = pipe(
    note,
    note,
    ({ data, warn, insert, done }) => (data.push('a'), warn('w'), insert(mark('b')), done()),
    (ctx) => setTimeout(ctx.done, 1),
    ({ stop }) => stop(),
    mark('never'),
  ).run([]);
  t.strictSame([await run, run.warnings, contexts.size], [['a', 'b'], ['w'], 2]);
});

t.test('the data is shared by reference, and any value can replace it', async (t) => {
  const data = {};
  t.equal(await pipe(pipe()).run(data), data);
  for (const value of [0, '', false, null, undefined, NaN]) {
    const seen = [];
    const replace = async (ctx) => void (ctx.data = value);
    const run = pipe(pipe(replace), async (ctx) => void seen.push(ctx.data)).run('first');
    t.strictSame([await run, seen], [value, [value]]);
    if (value !== undefined) t.strictSame(await pipe().run(value), value);
  }
});

t.test('parsed JSON is never taken for a context', async (t) => {
  for (const text of ['{ "$$frame": 1 }', '{ "$$frame": { "child": {} }, "$$state": 0 }']) {
    t.strictSame(await pipe(settle).run(JSON.parse(text)), JSON.parse(text));
  }
});

t.test('done can be a Node callback: only an error fails the step', async (t) => {
  const read = (path) => pipe((ctx) => readFile(path, ctx.done)).run('kept');
  t.equal(await read('package.json'), 'kept');
  t.equal((await failureOf(read('absent.json'))).code, 'ENOENT');
  for (const value of ['text', 1, null, { message: 'no error' }]) {
    t.equal(pipe((ctx) => ctx.done(value)).run().status, 'done');
  }
});

t.test('path names the steps from the root down, without an unnamed root', async (t) => {
  const paths = [];
  const inner = pipe(mark('a', (ctx) => paths.push(ctx.path))).named('inner');
  pipe(inner).named('root').run([]);
  pipe(pipe(), pipe(inner)).run([]);
  t.strictSame(paths, [
    ['root', 'inner', 'a'],
    ['#2', 'inner', 'a'],
  ]);
});

t.test('the signal is made only when asked for', async (t) => {
  const controllers = t.capture(globalThis, 'AbortController', () => ({ signal: 'made' }));
  await pipe(mark('a'), settle).run([]);
  t.equal(controllers().length, 0);
  await pipe(
    async (ctx) => ctx.signal,
    pipe(async (ctx) => ctx.signal),
  ).run();
  t.equal(controllers().length, 1);
});

t.test('a property that a step sets on its context belongs to the run', async (t) => {
  const key = Symbol('key');
  const look = async (ctx) => void ctx.data.seen.push(ctx.user, ctx[key]);
  const set = async (ctx) => void (ctx.user = ctx[key] = ctx.data.name);
  const steps = pipe(look, pipe(set), pipe(look), (ctx) => pipe(look).run(ctx));
  const [a, b] = await Promise.all(['a', 'b'].map((name) => steps.run({ name, seen: [] })));
  t.strictSame(a.seen, [undefined, undefined, 'a', 'a', 'a', 'a']);
  t.strictSame(b.seen, [undefined, undefined, 'b', 'b', 'b', 'b']);
});

t.test("in, delete and keys miss a run's properties, and ctx's members cannot be replaced", async (t) => {
  await pipe(async (ctx) => {
    ctx.user = 'u';
    delete ctx.user;
    t.strictSame(['user' in ctx, Object.keys(ctx).includes('user'), ctx.user], [false, false, 'u']);
    t.throws(() => (ctx.path = '/tmp'), TypeError);
  }).run();
});

t.test('parameter counts and return values mean nothing', async (t) => {
  for (const step of [() => {}, () => true, () => false, (_ctx, _next) => 'data', () => new Error('x')]) {
    const run = pipe(step).run('kept');
    await settle();
    t.strictSame([run.status, run.data], ['running', 'kept']);
    run.catch(() => {});
    run.abort();
  }
  t.equal(await pipe(async () => 'ignored').run('kept'), 'kept');
});

t.test('any thenable ends a step, once', async (t) => {
  const wait = held();
  // oxlint-disable-next-line unicorn/no-thenable -- the thenable is what is tested
  const unruly = () => ({ then: (resolve, reject) => (resolve(), resolve(), reject(new Error('x'))) });
  const run = pipe(unruly, wait, mark('after')).run([]);
  await settle();
  t.strictSame([wait.calls.length, run.data, run.warnings], [1, [], []]);
  wait.calls[0].done();
});

t.test('done() ends an async step before its promise settles', async (t) => {
  const run = pipe((ctx) => (ctx.done(), new Promise(() => {})), mark('next')).run([]);
  t.strictSame([run.status, run.data], ['done', ['next']]);
});

t.test('the next step starts only once a synchronous step has returned', async (t) => {
  const first = (ctx) => (ctx.done(), void ctx.data.push('rest of first'));
  t.strictSame(pipe(first, mark('second')).run([]).data, ['rest of first', 'second']);
});

t.test('done() or a resolved promise after another ending is passed over in silence', async (t) => {
  const endings = {
    error: (ctx) => ctx.error('x'),
    goto: (ctx) => ctx.goto('last'),
    stop: (ctx) => ctx.stop(),
    exit: (ctx) => ctx.exit(),
    abort: (_, run) => run.abort(),
  };
  for (const [name, ending] of Object.entries(endings)) {
    for (const then of [(ctx) => ctx.done(), () => {}]) {
      const step = async (ctx) => (await settle(), ending(ctx, run), then(ctx));
      const run = pipe(step, mark('skipped'), mark('last')).run([]);
      await run.catch(() => {});
      await settle();
      t.strictSame([run.data, run.warnings], [name === 'goto' ? ['last'] : [], []], name);
    }
  }
  const run = pipe(async (ctx) => ctx.done()).run();
  await settle();
  t.strictSame(run.warnings, []);
});

t.test('what comes after the end has no effect, and warns with the step and the fix', async (t) => {
  const late = {
    'done()': (ctx) => ctx.done(),
    'Assigning ctx.data': (ctx) => (ctx.data = 'late'),
    'ctx.insert()': (ctx) => ctx.insert(mark('late')),
    'ctx.append()': (ctx) => ctx.append(mark('late')),
    'ctx.replace()': (ctx) => ctx.replace('last', mark('late')),
    'ctx.remove()': (ctx) => ctx.remove('last'),
    'ctx.goto()': (ctx) => ctx.goto('first'),
    'ctx.stop()': (ctx) => ctx.stop(),
    'ctx.exit()': (ctx) => ctx.exit(),
  };
  for (const [what, act] of Object.entries(late)) {
    const [first, second] = [held('first'), held('second')];
    const run = pipe(first, second, mark('last')).named('root').run([]);
    first.calls[0].done();
    act(first.calls[0]);
    t.strictSame(run.path, ['root', 'second'], `${what} moves no later step on`);
    second.calls[0].done();
    t.strictSame(run.data, ['last']);
    t.strictSame(run.warnings, [
      `${what} in root > first came after the step had ended, and has no effect. ` +
        'End the step once, as the last thing it does.',
    ]);
  }
});

t.test('done() after the promise resolved says to await the work', async (t) => {
  const run = pipe(async function save(ctx) {
    setImmediate(ctx.done);
  }).run();
  await settle();
  t.match(run.warnings, exactly(/^done\(\) in save .* await the work/));
});

t.test('a late error, throw or rejection is a warning with the error as its cause', async (t) => {
  const error = new Error('late');
  const raise = () => {
    throw error;
  };
  for (const then of [(ctx) => ctx.error(error), (ctx) => ctx.done(error), raise, async () => raise()]) {
    const heard = [];
    const run = pipe(function slow(ctx) {
      ctx.done();
      return then(ctx);
    }).run({}, { on: { 'ducted:warn': (message, { cause }) => heard.push(message, cause === error) } });
    await settle();
    t.strictSame([run.status, heard], ['done', ['slow failed after it had ended: late', true]]);
  }
});

t.test('run(ctx)', async (t) => {
  t.test('runs on the data, bubbles its events, and ends a step that returned no promise', async (t) => {
    const wait = held();
    const child = pipe(wait).named('child');
    const parent = pipe(function outer(ctx) {
      child.run(ctx);
    }, mark('after'));
    const lines = hear(parent, ['warn', 'end']);
    const run = parent.run([]);
    wait.calls[0].warn('w');
    wait.calls[0].data = ['replaced'];
    wait.calls[0].done();
    t.strictSame(run.data, ['replaced', 'after']);
    t.strictSame([lines, run.warnings], [['warn outer > child > held', 'end'], ['w']]);
  });

  t.test('stays synchronous, and passes a failure on', async (t) => {
    t.equal(pipe((ctx) => pipe(mark('a')).run(ctx)).run([]).status, 'done');
    const run = pipe((ctx) => void pipe(failing()).run(ctx), mark('never')).run([]);
    t.strictSame([run.status, run.path, run.data], ['failed', ['#1', 'failing'], []]);
    await failureOf(run);
  });

  t.test('works from a callback', async (t) => {
    const later = (child) => (ctx) => void setImmediate(() => child.run(ctx));
    t.strictSame(await pipe(later(pipe(mark('a'))), mark('b')).run([]), ['a', 'b']);
    t.equal((await failureOf(pipe(later(pipe(failing()))).run())).message, 'broken');
  });

  t.test('leaves the end to a promise, which can catch the failure', async (t) => {
    const step = async (ctx) => {
      await pipe(mark('a')).run(ctx);
      await pipe(failing())
        .run(ctx)
        .catch((error) => ctx.data.push(error.message));
    };
    t.strictSame(await pipe(step, mark('b')).run([]), ['a', 'broken', 'b']);
  });

  t.test('waits for all the children of a step', async (t) => {
    const wait = held();
    const run = pipe((ctx) => [pipe(wait).run(ctx), pipe(wait).run(ctx)]).run();
    wait.calls[0].done();
    t.equal(run.status, 'running');
    wait.calls[1].done();
    t.equal(run.status, 'done');
  });

  t.test('is reached by an abort of the parent', async (t) => {
    const wait = held();
    const run = pipe(async (ctx) => await pipe(wait, mark('never')).run(ctx)).run([]);
    run.abort('enough');
    t.equal((await failureOf(run)).message, 'enough');
    wait.calls[0].done();
    await settle();
    t.strictSame([wait.calls[0].signal.aborted, run.data, run.warnings], [true, [], []]);
  });

  t.test('fails with STEP_ENDED once the step has ended', async (t) => {
    const wait = held();
    const run = pipe(wait).run([]);
    wait.calls[0].done();
    t.equal((await failureOf(pipe(mark('never')).run(wait.calls[0]))).code, 'STEP_ENDED');
    t.strictSame(run.data, []);
  });
});
