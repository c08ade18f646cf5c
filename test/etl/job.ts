import { DuctedError, pipe, timeout } from 'ducted';
import { batch, branch, concurrent, etl, filter, log, merge, take } from 'ducted/etl';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import { failOn, failureOf, gate, never, quiet, resource, turn, upTo } from './fixtures/probes.js';

const double = (n) => n * 2;
const negate = (n) => -n;

t.test('the summary counts what each stage took and gave', async (t) => {
  const job = etl()
    .use(() => upTo(10), 'source')
    .use(filter((n) => n % 2))
    .use((n) => [n, n])
    .use(pipe().named('tidy'))
    .use(double);
  const run = job.run();
  t.equal(run.status, 'running');
  const { durationMs, ...summary } = await run;
  t.equal(run.status, 'done');
  t.ok(durationMs > 0);
  t.strictSame(summary, {
    rejected: 0,
    stages: [
      { name: 'source', in: 1, out: 10 },
      { name: 'filter', in: 10, out: 5 },
      { name: '#3', in: 5, out: 10 },
      { name: 'tidy', in: 10, out: 10 },
      { name: 'double', in: 10, out: 10 },
    ],
  });
});

t.test('stream() starts at the first read, and gives every record', async (t) => {
  const calls = [];
  const records = etl().use(resource('a', calls)).use(double).stream(upTo(1000));
  await turn();
  t.strictSame(calls, []);
  const all = [];
  for await (const record of records) all.push(record);
  t.strictSame(all, upTo(1000).map(double));
  t.strictSame(calls, ['open a', 'flush a', 'close a']);
});

t.test('replace and remove edit later runs', async (t) => {
  const job = etl().use(double).use(negate);
  const before = job.collect([1]);
  t.strictSame(await job.replace('double', (n) => n + 10).collect([1]), [-11]);
  t.strictSame(await job.remove('negate').collect([1]), [11]);
  t.strictSame(await before, [-2]);
  t.throws(() => job.remove('dubble'), { code: 'UNKNOWN_STEP', message: /This job has: double\./ });
  t.throws(() => job.use(double).replace('double', negate), { code: 'AMBIGUOUS_STEP' });
});

t.test('misuse is refused at once', async (t) => {
  const misuses = [
    [() => etl({}), /etl\(\): the name must be a string/],
    [() => etl('job', 'text'), /config must be an object/],
    [() => etl().use(double).use('text'), /component #2 must be a function, .* but it is "text"/],
    [() => etl().use(undefined), /it is undefined/],
    [() => etl().use({}), /it is an object/],
    [() => etl().use(Promise.resolve(double)), /it is a promise/],
    [() => etl().use(double, ''), /the name must be/],
    [() => etl().use(double).replace('double', 1), /replace\(\)/],
    [() => etl().onReject(null), /onReject\(\)/],
    [() => etl().whenTest(true), /whenTest\(\)/],
    [() => etl().asStep('key'), /asStep\(\)/],
    [() => etl().run([], { signal: 1 }), /signal must be an AbortSignal/],
    [() => etl().run([], { config: 'text' }), /config must be an object/],
    [() => etl('job', { logLevel: 'loud' }).run(), /logLevel must be one of debug, info/],
    [() => etl('job', { logger: {} }).run(), /logger must be an object with/],
    [() => batch(double, { size: 0 }), /size must be a whole number/],
    [() => batch(double, { waitMs: -1 }), /waitMs must be a number/],
    [() => concurrent(double), /n must be a whole number/],
    [() => concurrent([1], 2), /no stream or iterable/],
    [() => branch(), /1 or more/],
    [() => merge(double, 1), /merge\(\): component #2/],
    [() => filter(), /filter\(\)/],
    [() => take(1.5), /take\(\)/],
  ];
  for (const [misuse, message] of misuses) t.throws(misuse, { code: 'BAD_ARGUMENT', message });
});

t.test('each of many runs at once has its own context and config', async (t) => {
  const config = { factor: 1, offset: 1000 };
  const job = etl('job', config)
    .use(async (n, context) => void (context.sum = (context.sum ?? 0) + (await turn(n))))
    .use({ process: () => null, flush: ({ sum, config }) => sum * config.factor + config.offset });
  const sums = await Promise.all(upTo(50).map((factor) => job.collect([1, 2, 3], { config: { factor } })));
  t.strictSame(
    sums,
    upTo(50).map((factor) => [6 * factor + 1000]),
  );
  t.strictSame(config, { factor: 1, offset: 1000 });
});

t.test('the log takes the lines at logLevel and above', async (t) => {
  const levels = ['debug', 'info', 'warn', 'error'];
  const job = etl().use((_start, context) => levels.forEach((level) => context.log[level]('text', 1)));
  for (const [logLevel, from] of [
    [undefined, 1],
    ['debug', 0],
    ['error', 3],
    ['silent', 4],
  ]) {
    const config = quiet({ logLevel });
    await job.run(undefined, { config });
    t.strictSame(
      config.lines,
      levels.slice(from).map((level) => [level, 'text', 1]),
      `at ${logLevel}`,
    );
  }

  const config = quiet();
  t.strictSame(await etl('job', config).use(log()).use(log('row')).collect({ a: 1 }), [{ a: 1 }]);
  t.strictSame(config.lines, [
    ['info', '{ a: 1 }'],
    ['info', 'row { a: 1 }'],
  ]);
});

t.test('the log goes to standard error, where a record cannot steer the terminal', async (t) => {
  const code = String.raw`import { etl } from 'ducted/etl';
    await etl('job').use((text, context) => context.log.info('got %s', text)).run('\x1b[2J\nerror forged');`;
  const { stdout, stderr } = await runNode(['--input-type=module', '-e', code]);
  t.strictSame({ stdout, stderr }, { stdout: '', stderr: 'info [job] got \\x1b[2J\n  error forged\n' });
});

t.test('a warning goes to the listeners, or else to the log', async (t) => {
  const config = quiet();
  const job = etl('job', config).use((_start, context) => context.warn('odd'));
  const run = job.run();
  await run;
  t.strictSame(run.warnings, ['odd']);
  await etl('outer', config).use(pipe(job.asStep())).run();
  t.strictSame(
    config.lines.splice(0),
    [
      ['warn', '%s', 'odd'],
      ['warn', '%s', 'odd'],
    ],
    'once for each',
  );

  const heard = [];
  const hear = (message) => heard.push(message);
  await pipe(job.asStep()).on('ducted:warn', hear).run();
  await job.on('ducted:warn', hear).run();
  t.strictSame({ heard, logged: config.lines }, { heard: ['odd', 'odd'], logged: [] });
});

t.test('a component of an earlier version is refused with the fix', async (t) => {
  const old = { name: 'filter', [Symbol.for('ducted.worker')]: () => ({ write() {} }) };
  t.throws(() => etl().use(old), {
    code: 'BAD_ARGUMENT',
    message: /component #1 was made by an earlier version of ducted than the job\. Install one version/,
  });
});

t.test('test mode edits a copy', async (t) => {
  const written = [];
  const job = etl()
    .use([1, 2], 'source')
    .whenTest((copy) => copy.replace('source', [7]))
    .whenTest((copy) => copy.remove('sink'))
    .use(double)
    .use((n) => void written.push(n), 'sink');
  const test = { test: true };
  t.strictSame(await job.collect(undefined, test), [14]);
  t.strictSame((await job.stream(undefined, test).next()).value, 14);
  t.equal((await job.run(undefined, test)).stages.length, 2);
  t.strictSame(await etl().use(branch(job)).collect(undefined, test), [14], 'also of a nested job');
  await etl().use(pipe(job.asStep())).run(undefined, test);
  t.strictSame(written, [], 'and of one that is a step');
  t.strictSame(await job.collect(), [2, 4]);
  t.strictSame(written, [2, 4]);
});

t.test('a job is a component of another', async (t) => {
  const calls = [];
  const inner = etl('inner', { a: 'inner', b: 'inner' })
    .use(resource('r', calls))
    .use((n, context) => void (context.seen = [context.config.a, context.config.b, n]))
    .use(take(2));
  const outer = etl('outer', { a: 'outer' })
    .use(inner)
    .use((_n, { seen, config }) => ({ seen, b: config.b }));
  t.strictSame(
    await outer.collect([1]),
    [{ seen: ['outer', 'inner', 1], b: undefined }],
    "they share the context, under the outer's config",
  );
  t.strictSame(calls, ['open r', 'flush r', 'close r']);
  t.match(await outer.run(upTo(5)), { stages: exactly({ name: 'inner', out: 2 }, { in: 2 }) });

  const twice = etl().use(double);
  t.strictSame(await etl().use(twice).use(twice).use(etl()).collect([1, 2]), [4, 8]);
  await t.rejects(twice.use(twice).run([1]), { code: 'TOO_DEEP' });
});

t.test('asStep runs a job as a step of a pipe, and leaves the data alone', async (t) => {
  const seen = [];
  const job = etl('load').use(async (record) => (seen.push(await turn(record)), 'changed'));
  const data = { items: [1, 2] };
  const after = (ctx) => (seen.push('after'), ctx.done());
  t.equal(
    await pipe(
      job.asStep(async ({ items }) => items),
      after,
      job.asStep(),
    ).run(data),
    data,
  );
  t.strictSame(seen, [1, 2, 'after', { items: [1, 2] }]);

  const run = pipe(etl('load').use(failOn(2)).asStep())
    .named('outer')
    .run([1, 2]);
  await t.rejects(run, { message: 'no 2 (in outer > load > picky, record 2)' });
  t.strictSame(run.path, ['outer', 'load', 'picky']);
});

t.test('a job that is a step has closed everything when its timeout fails the pipe', async (t) => {
  const calls = [];
  const { close } = resource('r', calls);
  const error = await failureOf(pipe(timeout(etl().use({ close }).use(never).asStep(), 5)).run());
  t.ok(error instanceof DuctedError);
  t.strictSame([error.code, calls], ['TIMEOUT', ['close r']]);
});

function listen(target, ...events) {
  const heard = [];
  for (const event of events) {
    target.on(`ducted:${event}`, (...args) => {
      const { path, status } = args.at(-1);
      heard.push([event, path.join(' > '), status].filter(Boolean).join(' '));
    });
  }
  return heard;
}

t.test('events: a stage is a step, and those of its pipes bubble', async (t) => {
  const check = async (ctx) => (ctx.warn('odd'), ctx.emit('checked', ctx.data));
  const job = etl('job').use(double).use(pipe(check), 'tidy');
  const heard = listen(job, 'start', 'step:start', 'step:end', 'warn', 'error', 'end');
  job.on('checked', (n) => heard.push(`checked ${String(n)}`));
  const ended = gate();
  job.on('ducted:end', (summary) => ended.open(structuredClone(summary)));
  t.strictSame(await job.run([1]), await ended, 'the end brings the summary');
  t.strictSame(heard, [
    'start job',
    'step:start job > double',
    'step:start job > tidy',
    'step:start job > tidy > check',
    'warn job > tidy > check',
    'checked 2',
    'step:end job > tidy > check done',
    'step:end job > double done',
    'step:end job > tidy done',
    'end job done',
  ]);
});

t.test('events: a failure gives one error, then one end', async (t) => {
  const job = etl('job').use(failOn(1));
  const heard = listen(job, 'step:end', 'error', 'end');
  await t.rejects(job.run([1]));
  t.strictSame(heard, ['step:end job > picky failed', 'error job > picky failed', 'end job failed']);
});

t.test("events: progress counts each stage's output", async (t) => {
  const last = {};
  const job = etl()
    .use(double)
    .use(filter((n) => n > 10));
  job.on('ducted:progress', ({ completed }, { path }) => (last[path] = completed));
  await job.run(upTo(1000));
  t.strictSame(last, { double: 1000, filter: 995 });
});

t.test('events: a nested job and the outer one each hear its stages once', async (t) => {
  const inner = etl('inner').use(double);
  const outer = etl('outer').use(inner);
  const heard = [inner, outer].map((job) => listen(job, 'step:start'));
  await outer.run([1, 2]);
  t.strictSame(heard, [
    ['step:start outer > inner > double'],
    ['step:start outer > inner', 'step:start outer > inner > double'],
  ]);
});

t.test('events: a nested job starts, fails and ends as a sub-pipe does', async (t) => {
  const inner = etl('inner').use(failOn(2));
  const heard = listen(inner, 'start', 'error', 'end');
  const outer = etl().use(inner);
  await outer.run([1]);
  t.strictSame(heard.splice(0), ['start inner', 'end inner done']);
  await t.rejects(outer.run([2]));
  t.strictSame(heard, ['start inner', 'error inner > picky failed', 'end inner failed']);
});

t.test('a failure that nobody observes is an unhandled rejection', async (t) => {
  const start = (more) => {
    const code = `import { etl } from 'ducted/etl'; etl().use(() => { throw new Error('lost'); })${more}.run();`;
    return runNode(['--input-type=module', '-e', code]);
  };
  t.match(await start(''), { code: 1, stderr: /lost/ });
  t.match(await start(`.on('ducted:error', () => {})`), { code: 0 });
});
