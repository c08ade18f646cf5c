import { getEventListeners } from 'node:events';
import { PassThrough, Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { always, pipe } from 'ducted';
import { batch, branch, concurrent, etl, filter, take } from 'ducted/etl';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import {
  counter,
  failOn,
  failureOf,
  gate,
  never,
  quiet,
  resource,
  steady,
  turn,
  upTo,
} from './fixtures/probes.js';

/** Every form of component, around a function of the record. */
const forms = {
  function: (fn) => (n) => fn(n),
  async: (fn) => async (n) => fn(await turn(n)),
  generator: (fn) =>
    function* (n) {
      yield fn(n) ?? n;
    },
  'async generator': (fn) =>
    async function* (n) {
      yield (await fn(n)) ?? n;
    },
  callback: (fn) => (n, _context, callback) => void turn(n).then(fn).then(callback, callback),
  pipe: (fn) => pipe(async (ctx) => fn(ctx.data)),
  lifecycle: (fn) => ({ process: (n) => fn(n) }),
  filter: (fn) => filter(async (n) => (await fn(n)) ?? true),
  batch: (fn) => batch(([n]) => fn(n), { size: 1 }),
  concurrent: (fn) => concurrent(async (n) => fn(n), 3),
  'concurrent batch': (fn) =>
    concurrent(
      batch(([n]) => fn(n), { size: 1 }),
      3,
    ),
};

t.test('a throwing stage gives that error, with its stage and position', async (t) => {
  for (const [name, make] of Object.entries(forms)) {
    const error = new RangeError('too big');
    const { stack } = error;
    const source = counter();
    const job = etl('job')
      .use(source.numbersLater)
      .use(
        make((n) => {
          if (n === 300) throw error;
        }),
        'check',
      )
      .use(new PassThrough({ objectMode: true }));
    t.equal(await failureOf(job.run()), error, name);
    t.strictSame(
      [error.message, error.stage, error.position, error.stack, source.closed],
      ['too big (in job > check, record 300)', 'check', 300, stack, true],
    );
  }
});

t.test('a job fails with the first error, not the abort error of a stage that it stopped', async (t) => {
  const waits = (_n, { signal }) => sleep(600_000, undefined, { signal });
  const run = etl()
    .use(branch(waits, async (n) => failOn(1)(await turn(n))))
    .run([1]);
  await t.rejects(run, { message: /^no 1/ });
  t.strictSame(run.warnings, []);
});

t.test('a thrown string, undefined, or a frozen or reused error still fails the job clearly', async (t) => {
  const failWith = (reason) =>
    failureOf(
      etl()
        .use(() => Promise.reject(reason), 's')
        .run([1]),
    );
  t.match(await failWith('text'), { message: 'text (in s, record 1)', cause: 'text' });
  t.match(await failWith(undefined), { message: /^Failed with undefined/ });
  t.match(await failWith(new DOMException('dom')), { message: 'dom (in s, record 1)' });
  const frozen = Object.freeze(new Error('frozen'));
  t.equal(await failWith(frozen), frozen);
  const reused = await failWith(await failWith(new Error('again')));
  t.equal(reused.message, 'again (in s, record 1)');
});

t.test('the records before a failure reach the sink', async (t) => {
  const seen = [];
  await t.rejects(async () => {
    for await (const n of etl().use(failOn(100)).stream(upTo(200))) seen.push(n);
  }, /no 100/);
  t.strictSame(seen, upTo(99));
});

t.test('onReject takes the bad records, and the job goes on', async (t) => {
  for (const [name, make] of Object.entries(forms)) {
    const rejections = [];
    const seen = [];
    const summary = await etl()
      .use(make(failOn(2, 4)), 'check')
      .use((n) => void seen.push(n))
      .onReject(async (rejection) => void rejections.push(await turn(rejection)))
      .run(upTo(5));
    t.strictSame(
      [seen, summary.rejected, summary.stages[0]],
      [[1, 3, 5], 2, { name: 'check', in: 5, out: 3 }],
      name,
    );
    t.strictSame(
      rejections,
      [2, 4].map((record) => ({
        record,
        error: new Error(`no ${record}`),
        stage: 'check',
        file: undefined,
        line: undefined,
      })),
    );
  }
});

t.test('onReject is any component, and hears of records that fail at the very end', async (t) => {
  const batches = [];
  const job = etl()
    .use({ flush: () => 9 })
    .use(failOn(1, 9))
    .onReject(
      batch((rejections) => void batches.push(rejections.map(({ record }) => record)), { waitMs: Infinity }),
    );
  t.strictSame([await job.collect([1, 2]), batches], [[2], [[1, 9]]]);
});

t.test('a nested job uses its own onReject, or else the outer one', async (t) => {
  const seen = [];
  const note =
    (who) =>
    ({ record }) =>
      void seen.push(`${who} ${record}`);
  const job = etl()
    .use(etl().use(failOn(1)).onReject(note('inner')))
    .use(branch(etl().use(failOn(2))))
    .onReject(note('outer'));
  t.match(await job.run(upTo(3)), { rejected: 2 });
  t.strictSame(seen, ['inner 1', 'outer 2']);
});

t.test("a failure that is no record's fails the job, even with onReject", async (t) => {
  const boom = () => Promise.reject(new Error('boom'));
  async function* breaksOff() {
    yield 1;
    await boom();
  }
  const tolerant = () => etl().onReject(() => {});
  await t.rejects(
    tolerant().use(breaksOff).run(),
    { message: 'boom (in breaksOff)' },
    'a source that breaks off',
  );
  await t.rejects(tolerant().run(breaksOff()), { message: 'boom (in input)' }, 'an input that does');
  for (const hook of ['open', 'flush', 'close']) {
    await t.rejects(
      tolerant()
        .use({ [hook]: boom }, 's')
        .run([1]),
      { message: 'boom (in s)' },
      hook,
    );
  }
  await t.rejects(etl().use(failOn(1)).onReject(boom).run([1]), { stage: 'onReject' }, 'its own failure');
});

t.test('a failed open closes what had been opened', async (t) => {
  const calls = [];
  const source = Readable.from([1]);
  const job = etl()
    .use(source)
    .use(resource('a', calls))
    .use(resource('b', calls, { open: () => Promise.reject(new Error('no')) }))
    .use(resource('c', calls));
  await t.rejects(job.run(), { stage: 'b' });
  t.strictSame([calls, source.destroyed], [['open a', 'close b', 'close a'], true]);
});

t.test('a close that fails too is a warning, and the rest still close', async (t) => {
  const calls = [];
  const run = etl('job', quiet())
    .use(resource('a', calls))
    .use({ close: () => Promise.reject(new Error('stuck')) })
    .use(failOn(1))
    .run([1]);
  await t.rejects(run, /no 1/);
  t.match(run.warnings, exactly(/After the first failure: stuck/));
  t.strictSame(calls, ['open a', 'close a']);
});

const reason = new Error('stop');
const endings = {
  async failure(t, job) {
    await t.rejects(job.use(failOn(3)).run(), /no 3/);
  },
  async signal(t, job) {
    const controller = new AbortController();
    const run = job.use(() => controller.abort(reason)).run(undefined, { signal: controller.signal });
    t.equal(await failureOf(run), reason);
  },
  async 'run.abort()'(t, job) {
    const run = job.use(() => run.abort()).run();
    await t.rejects(run, { name: 'AbortError' });
  },
  async 'leaving stream()'(_t, job) {
    for await (const n of job.stream()) if (n === 3) break;
  },
  take: (_t, job) => job.use(take(3)).run(),
};
const sources = {
  generator: (probe) => probe.numbers,
  'async generator': (probe) => probe.numbersLater,
  'Node stream': (probe) => Readable.from(probe.numbers()),
  'web stream': (probe) => ReadableStream.from(probe.numbers()),
};

for (const [how, end] of Object.entries(endings)) {
  t.test(`everything is closed before the run settles: ${how}`, async (t) => {
    for (const [name, make] of Object.entries(sources)) {
      const calls = [];
      const source = counter();
      const sink = new Writable({ objectMode: true, write: (_n, _encoding, done) => done() });
      await end(
        t,
        etl()
          .use(make(source))
          .use(etl().use(resource('nested', calls)))
          .use(branch(resource('branch', calls)))
          .use(concurrent(resource('lanes', calls), 2))
          .use(sink)
          .onReject(resource('rejects', calls, { process: ({ error }) => Promise.reject(error) })),
      );
      const closed = calls.filter((call) => call.startsWith('close'));
      t.strictSame(
        new Set(closed),
        new Set(['close branch', 'close lanes', 'close nested', 'close rejects']),
        name,
      );
      t.strictSame([source.closed, sink.closed], [true, true]);
      t.equal(sink.writableFinished, how === 'take', 'only a good run ends its sink as if whole');
      t.equal(calls.includes('flush nested'), how === 'take', 'or flushes');
    }
  });
}

t.test('an abort abandons work that never ends', async (t) => {
  for (const [name, make] of Object.entries(forms)) {
    if (name === 'generator') continue;
    const calls = [];
    const started = gate();
    const run = etl()
      .use(resource('r', calls))
      .use(make(() => (started.open(), never())))
      .run(upTo(5));
    await started;
    run.abort(reason);
    t.equal(await failureOf(run), reason, name);
    t.strictSame(calls, ['open r', 'close r']);
  }
  t.equal(reason.message, 'stop', 'the reason is left as it is');
});

t.test('an abort ends a wait for a source, a sink, a hook or a reader', async (t) => {
  const waits = {
    'Node source': () => new Readable({ read() {} }),
    'web source': () => new ReadableStream({ pull: never }),
    'Node sink': () => new Writable({ objectMode: true, write() {} }),
    'web sink': () => new WritableStream({ write: never }),
    open: () => ({ open: never }),
    flush: () => ({ flush: never }),
  };
  for (const [name, make] of Object.entries(waits)) {
    const run = etl().use(make()).run([1]);
    t.equal(await steady(() => run.status), 'running');
    run.abort(reason);
    t.equal(await failureOf(run), reason, name);
  }

  const controller = new AbortController();
  const closed = gate();
  const records = etl().use(counter().numbers).use({ close: closed.open }).stream(undefined, controller);
  await records.next();
  controller.abort(reason);
  await closed;
  t.equal(await failureOf(records.next()), reason);
});

t.test("an abort fires the context's signal, and waits for a pipe's clean-up", async (t) => {
  const started = gate();
  const calls = [];
  const work = (ctx) => started.open(ctx.signal);
  let context;
  const run = etl()
    .use((_start, given) => void (context = given))
    .use(pipe(always(work, resource('pipe', calls).close)))
    .run();
  const signal = await started;
  run.abort(reason);
  await t.rejects(run, reason);
  t.strictSame(
    [context.signal.reason === reason, signal.reason === reason, calls],
    [true, true, ['close pipe']],
  );
});

t.test('a failure waits for work under way, until an abort', async (t) => {
  const run = etl()
    .use(branch(never, failOn(1)))
    .run([1]);
  t.equal(await steady(() => run.status), 'running');
  run.abort(reason);
  await t.rejects(run, /no 1/);
});

t.test('a signal that has fired starts nothing, and closes the streams', async (t) => {
  const calls = [];
  const input = Readable.from([1]);
  const sink = new PassThrough();
  const run = etl()
    .use(resource('r', calls))
    .use(sink)
    .run(input, { signal: AbortSignal.abort(reason) });
  t.equal(await failureOf(run), reason);
  t.strictSame([calls, input.destroyed, sink.destroyed], [[], true, true]);
});

t.test('runs leave no listener on a signal', async (t) => {
  const { signal } = new AbortController();
  await Promise.allSettled(upTo(50).map((n) => etl().use(failOn(1)).run([n], { signal })));
  t.strictSame(getEventListeners(signal, 'abort'), []);
});

t.test('a failed run leaves no timer', async (t) => {
  const code = `import { batch, etl } from 'ducted/etl';
    async function* source() { yield 1; await new Promise(setImmediate); throw new Error('broken'); }
    await etl().use(source).use(batch(() => {}, { waitMs: 1e9 })).run().catch(() => {});
    console.log(process.getActiveResourcesInfo().includes('Timeout'));`;
  t.match(await runNode(['--input-type=module', '-e', code]), { code: 0, stdout: 'false\n' });
});
