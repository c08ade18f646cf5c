import { PassThrough, Readable, Transform, Writable } from 'node:stream';
import { map, pipe, retry, when } from 'ducted';
import { etl, take } from 'ducted/etl';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import { counter, failureOf, gate, quiet, resource, turn, upTo } from './fixtures/probes.js';

const through = (component, input = [1, 2]) => etl('job', quiet()).use(component).collect(input);

t.test("a function's result decides what is emitted", async (t) => {
  const whole = [new Set([1]), new Map([[1, 2]]), Buffer.from('ab'), 'text', 0, '', false, NaN, { a: 1 }];
  const cases = [
    ['a value is emitted', (n) => n * 10, [10, 20]],
    ['undefined passes the record on', () => {}, [1, 2]],
    ['null drops it', (n) => (n === 1 ? null : n), [2]],
    ['an array emits each', (n) => [n, -n], [1, -1, 2, -2]],
    ['an empty array emits nothing', () => [], []],
    ['only one level of an array is spread', (n) => [[n], null], [[1], null, [2], null]],
    ['an iterator emits each', (n) => [n, -n].values(), [1, -1, 2, -2]],
    ['a Node stream emits each', (n) => Readable.from([n, -n]), [1, -1, 2, -2]],
    ['a web stream emits each', (n) => ReadableStream.from([n, -n]), [1, -1, 2, -2]],
    ...whole.map((value) => ['other values are one record', () => value, [value, value]]),
  ];
  for (const [what, fn, wanted] of cases) {
    t.strictSame(await through(fn), wanted, what);
    t.strictSame(await through(async (n) => (await turn(), fn(n))), wanted, what);
  }
});

t.test('a generator emits each value that it yields', async (t) => {
  function* twice(n) {
    yield* [n, n];
  }
  async function* twiceLater(n) {
    yield n;
    yield await turn(n);
  }
  t.strictSame(await through(twice), [1, 1, 2, 2]);
  t.strictSame(await through(twiceLater), [1, 1, 2, 2]);
});

t.test('an async function has one record at a time', async (t) => {
  const calls = [];
  await through(async (n) => {
    calls.push(`start ${n}`);
    calls.push(await turn(`end ${n}`));
  });
  t.strictSame(calls, ['start 1', 'end 1', 'start 2', 'end 2']);
});

t.test('any iterable or stream can be the input or a source', async (t) => {
  const inputs = {
    array: () => [1, 2],
    set: () => new Set([1, 2]),
    generator: () => counter(2).numbers(),
    'async generator': () => counter(2).numbersLater(),
    'Node stream': () => Readable.from([1, 2]),
    'Node duplex': () => Readable.from([1, 2]).pipe(new PassThrough({ objectMode: true })),
    'web stream': () => ReadableStream.from([1, 2]),
  };
  for (const [name, make] of Object.entries(inputs)) {
    t.strictSame(await etl().collect(make()), [1, 2], name);
    t.strictSame(await etl().use(make()).collect(), [1, 2], `${name} as a source`);
  }
  for (const one of [{ a: 1 }, 'text', Buffer.from('ab'), 0, null]) {
    t.strictSame(await etl().collect(one), [one], 'one record');
  }
  t.strictSame(await etl().collect(), [{}], 'none is one empty record');
  t.strictSame(await etl().collect([]), []);
  t.strictSame(await through(['a', 'b']), ['a', 'b', 'a', 'b'], 'an array is read for each record');
});

t.test('a function can emit through a callback, as in Duality', async (t) => {
  const cases = [
    ['emits the last', (n) => [[n * 10]], [10, 20]],
    ['emits with more to come', (n) => [[n, true], [-n]], [1, -1, 2, -2]],
    ['null ends', (n) => [[n, true], [null]], [1, 2]],
    ['null alone drops', () => [[null]], []],
    ['nothing passes the record on', () => [[]], [1, 2]],
    ['nothing after more only ends', (n) => [[-n, true], []], [-1, -2]],
    ['an array emits each', (n) => [[[n, n], true], [[-n]]], [1, 1, -1, 2, 2, -2]],
    ['order holds for a promise', (n) => [[turn(n), true], [-n]], [1, -1, 2, -2]],
  ];
  for (const [what, callsFor, wanted] of cases) {
    const now = (n, _context, callback) => callsFor(n).forEach((args) => callback(...args));
    const later = (n, _context, callback) =>
      callsFor(n).forEach((args) => setImmediate(() => callback(...args)));
    t.strictSame(await through(now), wanted, what);
    t.strictSame(await through(later), wanted, what);
  }

  const error = new Error('no');
  t.equal(await failureOf(through((_n, _context, callback) => setImmediate(() => callback(error)))), error);
  await t.rejects(
    through(async (_n, _context, _callback) => Promise.reject(new Error('thrown'))),
    /thrown/,
  );
  await t.rejects(
    through((n, _context, callback) => callback(null, [n])),
    { code: 'BAD_ARGUMENT', message: /would emit nothing/ },
    "Node's style loses no record in silence",
  );
});

t.test('many callbacks that nobody awaits keep their order', async (t) => {
  const job = etl()
    .use((_start, _context, callback) => {
      for (const n of upTo(2000)) callback(n, true);
      callback(null);
    })
    .use((n) => turn(n));
  t.strictSame(await job.collect(), upTo(2000));
});

t.test('a callback after the last is a warning, and moves nothing', async (t) => {
  const job = etl('job', quiet()).use(function twice(n, _context, callback) {
    callback(n);
    callback('again');
  });
  const run = job.run([1, 2]);
  t.match(await run, { stages: exactly({ in: 2, out: 2 }) });
  t.match(run.warnings, exactly(/job > twice called back after its last/, /twice/));
});

t.test('an endless callback source is left when enough has come', async (t) => {
  let ended = false;
  async function endless(_start, _context, callback) {
    try {
      for (let n = 1; ; n++) await callback(n, true);
    } finally {
      ended = true;
    }
  }
  t.strictSame(await etl().use(endless).use(take(3)).collect(), [1, 2, 3]);
  t.ok(ended);
});

t.test('a forgotten callback is named as the process ends', async (t) => {
  const code = `import { etl } from 'ducted/etl'; etl('job').use(function lazy(a, b, callback) {}).run();`;
  const { stderr } = await runNode(['--input-type=module', '-e', code]);
  t.match(stderr, /DUCTED_FORGOTTEN_DONE.*job > lazy/);
});

t.test('a pipe as a component runs once for each record, and emits its final data', async (t) => {
  const double = async (ctx) => void (ctx.data *= 2);
  t.strictSame(await through(pipe(double, double)), [4, 8], 'emits its final data');
  t.strictSame(
    await through(pipe(map((n) => [n, n]))),
    [
      [1, 1],
      [2, 2],
    ],
    'as one record',
  );
  t.strictSame(
    await through(
      pipe(
        when(
          (n) => n === 1,
          map(() => null),
        ),
      ),
    ),
    [2],
    'null drops the record',
  );
  t.strictSame(
    await through(pipe((ctx) => (ctx.data === 1 ? ctx.exit() : ctx.done()), double)),
    [1, 4],
    'exit() ends one record',
  );
  t.strictSame(
    await through(pipe((ctx) => (ctx.insert(double), ctx.done()))),
    [2, 4],
    'reshaping lasts one record',
  );
  t.strictSame(
    await through(pipe(map((n) => n + 1)), upTo(20_000)),
    upTo(20_001).slice(1),
    'many synchronous runs',
  );

  let calls = 0;
  const flaky = async (ctx) => (++calls % 2 ? ctx.error('flaky') : double(ctx));
  t.strictSame(await through(retry(flaky, { delayMs: 0 })), [2, 4], 'what a step helper made is a pipe');
});

t.test("a pipe sees the job's context", async (t) => {
  const job = etl('job', { rate: 3 })
    .use({ open: (context) => void (context.offset = 100) })
    .use(pipe(async (ctx) => void (ctx.data = ctx.data * ctx.config.rate + ctx.offset)));
  t.strictSame(await job.collect([1, 2]), [103, 106]);
});

t.test('what a pipe puts on its context lasts for one record', async (t) => {
  const remember = pipe(
    async (ctx) => void (ctx.first ??= ctx.data),
    async (ctx) => void (ctx.data = ctx.first),
  );
  t.strictSame(await through(remember), [1, 2]);
});

t.test('an object with open, process, flush and close is a component', async (t) => {
  class Sum {
    open(context) {
      this.total = context.config.start;
    }
    process(n) {
      this.total += n;
      return null;
    }
    flush() {
      return [this.total, 'end'];
    }
  }
  const job = etl('job', { start: 10 }).use(new Sum());
  t.strictSame(await job.collect([1, 2]), [13, 'end']);
  t.strictSame(await job.collect([]), [10, 'end'], 'flush runs with no record too');
  t.strictSame(
    await through({ process: (n, _context, callback) => setImmediate(() => callback(-n)) }),
    [-1, -2],
  );

  const calls = [];
  t.strictSame(await etl().use(resource('a', calls)).use(resource('b', calls)).collect([1]), [1]);
  t.strictSame(calls, ['open a', 'open b', 'flush a', 'flush b', 'close b', 'close a']);
});

t.test('a sink writes records without _headers, passes them on whole, and is ended', async (t) => {
  const sinks = {
    Node: (calls) =>
      new Writable({
        objectMode: true,
        highWaterMark: 1,
        write: (record, _encoding, done) => void setImmediate(() => (calls.push(record), done())),
        final: (done) => void setImmediate(() => (calls.push('end'), done())),
      }),
    web: (calls) =>
      new WritableStream({
        write: async (record) => void calls.push(await turn(record)),
        close: async () => void calls.push(await turn('end')),
      }),
  };
  for (const [name, make] of Object.entries(sinks)) {
    const calls = [];
    const records = () => [{ _headers: { type: 'person' }, id: 1 }, { id: 2 }, 'text'];
    t.strictSame(await through(make(calls), records()), records(), name);
    t.strictSame(calls, [{ id: 1 }, { id: 2 }, 'text', 'end'], name);
  }
});

t.test('a transform stream emits its output', async (t) => {
  const transforms = {
    Node: () =>
      new Transform({
        objectMode: true,
        transform: (n, _encoding, done) => done(null, -n),
        flush: (done) => done(null, 'end'),
      }),
    web: () =>
      new TransformStream({
        transform: (n, controller) => controller.enqueue(-n),
        flush: (controller) => controller.enqueue('end'),
      }),
  };
  for (const [name, make] of Object.entries(transforms)) {
    t.strictSame(await through(make(), upTo(1000)), [...upTo(1000).map((n) => -n), 'end'], name);
    const source = counter();
    t.strictSame(await etl().use(source.numbers).use(make()).use(take(2)).collect(), [-1, -2], name);
    t.ok(source.closed);
  }
});

t.test("a stream's failure is the job's", async (t) => {
  const streams = {
    'Node source': (error) =>
      new Readable({
        read() {
          this.destroy(error);
        },
      }),
    'Node sink': (error) => new Writable({ objectMode: true, write: (_n, _e, done) => done(error) }),
    'Node sink at its end': (error) =>
      new Writable({ objectMode: true, write: (_n, _e, done) => done(), final: (done) => done(error) }),
    'Node transform': (error) =>
      new Transform({ objectMode: true, transform: (_n, _e, done) => done(error) }),
    'web source': (error) => new ReadableStream({ pull: (controller) => controller.error(error) }),
    'web sink': (error) => new WritableStream({ write: () => Promise.reject(error) }),
    'web sink at its end': (error) => new WritableStream({ close: () => Promise.reject(error) }),
    'web transform': (error) => new TransformStream({ transform: () => Promise.reject(error) }),
  };
  for (const [name, make] of Object.entries(streams)) {
    const error = new Error(name);
    t.equal(await failureOf(etl().use(make(error), 'stream').run([1, 2])), error, name);
    t.equal(error.stage, 'stream');
  }
});

t.test('a stream or a generator serves one run', async (t) => {
  const streams = [Readable.from([1]), ReadableStream.from([1]), counter(1).numbers(), new WritableStream()];
  for (const stream of streams) {
    const job = etl().use(stream);
    await job.run();
    await t.rejects(job.run(), { code: 'STREAM_USED' });
  }
});

t.test('a second run leaves the stream to the first', async (t) => {
  const stream = new PassThrough({ objectMode: true });
  const started = gate();
  const job = etl()
    .use(stream)
    .use(() => void started.open());
  const first = job.collect();
  stream.write(1);
  await started;
  await t.rejects(job.run(), { code: 'STREAM_USED' });
  stream.end(2);
  t.strictSame(await first, [1, 2]);
});

t.test('standard output serves every run, and stays open', async (t) => {
  const code = `import { etl } from 'ducted/etl';
    const job = etl().use(process.stdout);
    await job.run(['a', 'b']);
    await job.run('c');
    console.log('d');`;
  t.match(await runNode(['--input-type=module', '-e', code]), { code: 0, stdout: 'abcd\n' });
});
