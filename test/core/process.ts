// What only a real process shows: its warnings, its exit code and its log.
import t from 'tap';
import { runNode } from '../support/process.js';

t.jobs = 2;

function program(code, env) {
  const source = `import { always, limit, parallel, pipe, retry, timeout } from 'ducted';
    const fail = (ctx) => ctx.error('broken');
    ${code}`;
  return runNode(['--input-type=module', '-e', source], { env: { DEBUG: undefined, ...env } });
}

const quiet = (stdout = '') => ({ code: 0, signal: null, stdout, stderr: '' });

t.test('a forgotten done() gives one warning that names the step', async (t) => {
  const { code, stderr } = await program(`
    const checkout = pipe(pipe(retry(function pay() {})).named('billing')).named('checkout');
    for (let i = 0; i < 5000; i++) checkout.run();`);
  t.equal(code, 0);
  t.equal(stderr.match(/DUCTED_FORGOTTEN_DONE/g).length, 1);
  t.match(
    stderr,
    'still waits for checkout > billing > pay. A step must call ctx.done() or return a promise.',
  );
});

t.test('a forgotten done() warns under a top-level await, and after many runs that ended', async (t) => {
  const { code, stderr } = await program(`
    const fine = pipe((ctx) => setImmediate(ctx.done));
    await Promise.all(Array.from({ length: 3000 }, () => fine.run()));
    await pipe(fine, async () => {}, function forgetful() {}).run();`);
  t.equal(code, 13);
  t.match(stderr, 'still waits for forgetful.');
});

t.test('no done() counts as forgotten in runs that ended, were aborted or await a promise', async (t) => {
  const ended = await program(`
    pipe((ctx) => setImmediate(ctx.done), () => new Promise(() => {})).run();
    pipe(() => {}).on('ducted:error', () => {}).run().abort();
    await pipe(timeout(() => {}, 1)).run().catch(() => {});`);
  t.strictSame(ended, quiet());
});

t.test('only so many waiting runs are kept to warn of a forgotten done()', async (t) => {
  const { stdout } = await program(
    `const data = Array.from({ length: 5000 }, () => new WeakRef(pipe(() => {}).run().data));
    setImmediate(() => (gc(), console.log(data.filter((ref) => ref.deref()).length)));`,
    { NODE_OPTIONS: '--expose-gc' },
  );
  t.ok(Number(stdout) > 0 && Number(stdout) < 1100, `${stdout.trim()} of 5000 stuck runs are kept`);
});

for (const [name, code] of Object.entries({
  'nobody listens': 'pipe(fail).run()',
  'it comes later': 'pipe(async () => {}, fail).run()',
  'only a sub-pipe listens': `pipe(pipe(fail).on('ducted:error', () => {})).run()`,
  'only the end is heard': `pipe(fail).on('ducted:end', () => {}).run()`,
  'it is that of a child run': 'pipe((ctx) => void pipe(fail).run(ctx)).run()',
  'an async step drops its child run': 'pipe(async (ctx) => void pipe(fail).run(ctx)).run()',
  'it is an abort': `pipe(() => {}).run().abort('broken')`,
})) {
  t.test(`a failure is one unhandled rejection if ${name}`, async (t) => {
    const listen = `process.on('unhandledRejection', (error) => console.log(error.message));`;
    t.strictSame(await program(listen + code), quiet('broken\n'));
  });
}

t.test('a failure that nobody handles ends the process', async (t) => {
  t.match(await program('pipe(fail).run()'), { code: 1, stderr: 'Error: broken' });
});

t.test('a failure that is heard or awaited is no unhandled rejection', async (t) => {
  const ended = await program(`
    const on = { 'ducted:error': () => {} };
    for (const steps of [
      [fail],
      [async () => {}, fail],
      [(ctx) => void pipe(fail).run(ctx)],
      [(ctx) => pipe(async () => {}, fail).run(ctx)],
      [async (ctx) => await pipe(fail).run(ctx)],
      [(ctx) => (pipe(() => {}).run(ctx), fail(ctx))],
      [parallel([fail, fail])],
    ]) {
      pipe(...steps).on('ducted:error', () => {}).run();
      pipe(...steps).once('ducted:error', () => {}).run();
      pipe(...steps).run({}, { on });
      try { await pipe(...steps).run(); } catch {}
    }`);
  t.strictSame(ended, quiet());
});

t.test('a listener that throws stops nothing, and its error is thrown again later', async (t) => {
  const ended = await program(`
    process.on('uncaughtException', (error) => console.log('uncaught', error.message));
    const run = pipe((ctx) => (ctx.warn('w'), ctx.done()))
      .on('ducted:warn', () => { throw new Error('listener'); })
      .on('ducted:warn', () => console.log('second listener'))
      .run();
    console.log(run.status);`);
  t.strictSame(ended, quiet('second listener\ndone\nuncaught listener\n'));
});

t.test('no timer keeps the process alive', async (t) => {
  const ended = await program(`
    const hour = 3_600_000;
    await pipe(timeout(async () => {}, hour)).run();
    await pipe(timeout(fail, hour)).run().catch(() => {});
    for (const step of [retry(fail, { delayMs: hour }), timeout(() => {}, hour)]) {
      pipe(step).on('ducted:error', () => {}).run().abort();
    }`);
  t.strictSame(ended, quiet());
});

t.test('DEBUG=ducted:* logs each step, and never the data', async (t) => {
  const code = `pipe(function check(ctx) { ctx.warn('careful'); ctx.insert(fail); ctx.done(); })
    .named('root').run({ password: 'secret' }).catch(() => {});`;
  const { stderr } = await program(code, { DEBUG: 'ducted:*' });
  const lines = stderr.trim().split('\n');
  t.strictSame(
    lines.map((line) => line.replace(/^\S+ ducted:run run 1 /, '').replace(/ [{'].*/, '')),
    [
      'step:start root > check',
      'warn root > check',
      'reshape root > check',
      'step:end root > check',
      'step:start root > fail',
      'step:end root > fail',
    ],
  );
  t.match(stderr, /careful[^]*insert[^]*done[^]*broken/);
  t.notMatch(stderr, 'secret');
  t.strictSame(await program(code, { DEBUG: 'other:*' }), quiet());
});

t.test('a program in the style of ducted 0.1.0 runs', async (t) => {
  const folder = t.testdir({ 'in.txt': 'three  short words' });
  const old = (file) => runNode([new URL('fixtures/old-style.cjs', import.meta.url), `${folder}/${file}`]);
  t.strictSame(await old('in.txt'), quiet('warn double spaces\nend 3 true\n'));
  t.strictSame(await old('absent.txt'), quiet('error ENOENT undefined\nend undefined undefined\n'));
});
