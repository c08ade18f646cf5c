import { deepStrictEqual } from 'node:assert';
import { PassThrough, Readable, Writable } from 'node:stream';
import { map, pipe } from 'ducted';
import { batch, branch, concurrent, etl, filter, merge, take } from 'ducted/etl';
import fc from 'fast-check';
import t from 'tap';
import { counter, failureOf, gate, never, steady, turn, upTo } from './fixtures/probes.js';

/** A sink that takes 2,000 records, so that chunks reach their full size, and then no more. */
function stalling() {
  const stalled = gate();
  let taken = 0;
  return { stalled, write: () => (++taken > 2000 ? (stalled.open(), never()) : undefined) };
}

t.test('a slow sink does not let the source read ahead without bound', async (t) => {
  const jobs = {
    generator: (source, write) => etl().use(source.numbers).use(write),
    'async generator': (source, write) => etl().use(source.numbersLater).use(write),
    'Node stream': (source, write) => etl().use(Readable.from(source.numbers())).use(write),
    'web stream': (source, write) => etl().use(ReadableStream.from(source.numbers())).use(write),
    'awaited callback': (source, write) =>
      etl()
        .use(async (_start, _context, callback) => {
          for (const n of source.numbers()) await callback(n, true);
        })
        .use(write),
    'fan-out': (source, write) => etl().use([1, 2]).use(source.numbers).use(write),
    merge: (source, write) => etl().use(merge(source.numbers, source.numbersLater)).use(write),
    branch: (source, write) =>
      etl()
        .use(source.numbers)
        .use(branch(() => null, write)),
    batch: (source, write) =>
      etl()
        .use(source.numbers)
        .use(batch(() => {}))
        .use(write),
    concurrent: (source, write) =>
      etl()
        .use(source.numbers)
        .use(concurrent(async () => {}, 8))
        .use(write),
    'one slow record, in order': (source, write) =>
      etl()
        .use(source.numbers)
        .use(concurrent((n) => (n <= 2001 ? write() : n), 8)),
    transform: (source, write) =>
      etl()
        .use(source.numbers)
        .use(new PassThrough({ objectMode: true }))
        .use(write),
    'Node sink': (source, write) =>
      etl()
        .use(source.numbers)
        .use(new Writable({ objectMode: true, write: (_n, _e, done) => write() ?? done() })),
    onReject: (source, write) =>
      etl()
        .use(source.numbers)
        .use(() => Promise.reject(new Error()))
        .onReject(write),
  };
  for (const [name, make] of Object.entries(jobs)) {
    const source = counter(100_000);
    const { stalled, write } = stalling();
    const run = make(source, write).run();
    await stalled;
    const read = await steady(() => source.read);
    t.ok(read < 3000, `${name}: read ${read}`);
    run.abort();
    await failureOf(run);
  }
});

t.test('a slow reader of stream() does not let the source read ahead without bound', async (t) => {
  const source = counter(100_000);
  for await (const n of etl().stream(source.numbers())) {
    if (n < 2000) continue;
    t.ok((await steady(() => source.read)) <= 2000 + 256);
    break;
  }
});

t.test("a slow source's records go on at once", async (t) => {
  // After a burst, each record waits until the one before has reached the end of the job.
  const sources = {
    generator: (arrival) =>
      async function* () {
        yield* upTo(1000);
        for (let n = 1000; n < 1005; n++) yield await arrival(n).then(() => n + 1);
      },
    callback: (arrival) => (_start, _context, callback) => {
      for (const n of upTo(1000)) callback(n, true);
      for (let n = 1000; n < 1005; n++) void arrival(n).then(() => callback(n + 1, n < 1004));
    },
    'async callback': (arrival) => async (_start, _context, callback) => {
      for (const n of upTo(1000)) await callback(n, true);
      for (let n = 1000; n < 1005; n++) await callback(await arrival(n).then(() => n + 1), n < 1004);
    },
    'async function': (arrival) =>
      etl()
        .use(upTo(1005))
        .use((n) => (n > 1000 ? arrival(n - 1) : n)),
  };
  for (const [name, make] of Object.entries(sources)) {
    const gates = upTo(1005).map(gate);
    const job = etl()
      .use(make((n) => gates[n - 1]))
      .use(concurrent(async () => {}, 2))
      .use(pipe())
      .use((n) => void gates[n - 1].open());
    t.strictSame(await job.collect(), upTo(1005), name);
  }
});

t.test('a long synchronous job lets timers and aborts in', async (t) => {
  const jobs = {
    generator: () =>
      etl()
        .use(counter().numbers)
        .use((n) => n + 1),
    'all dropped': () =>
      etl()
        .use(counter().numbers)
        .use(() => null),
    'promises that wait for nothing': () =>
      etl()
        .use(counter().numbersLater)
        .use(async () => {}),
    pipe: () =>
      etl()
        .use(counter().numbers)
        .use(pipe(map((n) => n + 1))),
    concurrent: () =>
      etl()
        .use(counter().numbers)
        .use(concurrent(() => {}, 4)),
    rejected: () =>
      etl()
        .use(counter().numbers)
        .use((n) => n.no.such)
        .onReject(() => {}),
    callback: () =>
      etl().use(async (_start, _context, callback) => {
        for (;;) await callback(1, true);
      }),
  };
  for (const [name, make] of Object.entries(jobs)) {
    const run = make().run();
    setTimeout(() => run.abort(), 30);
    await t.rejects(run, { name: 'AbortError' }, name);
  }
});

t.test('a job whose records suddenly take long lets timers and aborts in', async (t) => {
  let slow = 0;
  const run = etl()
    .use(counter().numbers)
    .use((n) => {
      if (n < 5000) return;
      if (!slow++) setTimeout(() => run.abort());
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    })
    .run();
  await t.rejects(run, { name: 'AbortError' });
  t.ok(slow <= 512, 'within two chunks');
});

t.test('a job of 5,000 stages runs', async (t) => {
  const job = upTo(5000).reduce((job) => job.use((n) => n + 1), etl());
  t.strictSame(await job.collect([0, 1]), [5000, 5001]);
  t.strictSame(await job.use(take(1)).collect([0, 1]), [5000]);
});

// What a stage does to one record, as an array of records.
const effects = fc.oneof(
  fc.integer({ min: 1, max: 9 }).map((k) => (n) => [(n * 7 + k) % 1009]),
  fc.integer({ min: 2, max: 5 }).map((k) => (n) => (n % k ? [n] : [])),
  fc.constant((n) => upTo(n % 3).map((k) => n + k)),
);
const sometimes = (n) => (n % 7 ? undefined : turn());
const later = (effect) => async (n) => (await sometimes(n), effect(n));
const spread = (records) => records;
const styles = {
  plain: (effect) => effect,
  terse: (effect) => (n) => {
    const out = effect(n);
    return out.length > 1 ? out : out[0] === n ? undefined : (out[0] ?? null);
  },
  async: later,
  generator: (effect) =>
    function* (n) {
      yield* effect(n);
    },
  asyncGenerator: (effect) =>
    async function* (n) {
      yield* await later(effect)(n);
    },
  callback: (effect) => (n, _context, callback) =>
    void later(effect)(n).then((out) => (out.forEach((one) => callback(one, true)), callback(null))),
  lifecycle: (effect) => ({ process: effect }),
  pipe: (effect) =>
    etl()
      .use(pipe(map(later(effect))))
      .use(spread),
  stream: (effect) =>
    etl()
      .use(() => {})
      .use(new PassThrough({ objectMode: true }))
      .use(effect),
  filter: (effect) =>
    etl()
      .use(filter((n) => effect(n).length))
      .use(effect),
  batch: (effect, size) => batch((records) => records.flatMap(effect), { size, waitMs: 0 }),
  concurrent: (effect, n) => concurrent(later(effect), n),
  concurrentBatch: (effect, size) =>
    concurrent(
      batch(async (records) => (await sometimes(records[0]), records.flatMap(effect)), { size }),
      3,
    ),
  branch: (effect, n) =>
    branch(
      effect,
      etl()
        .use(take(n))
        .use(() => null),
    ),
};
const stage = fc.record({
  effect: effects,
  style: fc.constantFrom(...Object.keys(styles)),
  size: fc.integer({ min: 1, max: 20 }),
});
const inputs = { array: (all) => all, iterator: (all) => all.values(), stream: (all) => Readable.from(all) };

t.test('a random job equals the same functions applied to an array', async (t) => {
  const property = fc.asyncProperty(
    fc.array(stage, { maxLength: 6 }),
    fc.nat(700),
    fc.constantFrom(...Object.keys(inputs)),
    fc.option(fc.nat(300), { freq: 2 }),
    async (stages, length, input, limit) => {
      const job = etl();
      const counts = [];
      let wanted = upTo(length);
      for (const { effect, style, size } of stages) {
        job.use(styles[style](effect, size), style);
        const taken = wanted.length;
        wanted = wanted.flatMap(effect);
        counts.push({ name: style, in: taken, out: wanted.length });
      }
      if (limit !== null) job.use(take(limit));
      let summary;
      job.on('ducted:end', (given) => (summary = given));
      deepStrictEqual(await job.collect(inputs[input](upTo(length))), wanted.slice(0, limit ?? Infinity));
      if (limit === null) deepStrictEqual(summary.stages, counts);
    },
  );
  await t.resolves(fc.assert(property, { seed: 2015, numRuns: 300 }));
});
