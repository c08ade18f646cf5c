import { map, pipe } from 'ducted';
import { batch, branch, concurrent, etl, filter, merge, take } from 'ducted/etl';
import t from 'tap';
import { counter, failOn, failureOf, gate, never, resource, steady, turn, upTo } from './fixtures/probes.js';

const through = (component, input = upTo(5)) => etl().use(component).collect(input);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
const pairs = { size: 2, waitMs: Infinity };

t.test('filter keeps the records that pass its test, sync or async', async (t) => {
  t.strictSame(await through(filter((n) => n % 2)), [1, 3, 5]);
  t.strictSame(await through(filter((n) => turn(n > 3))), [4, 5]);
  t.strictSame(
    await through(
      filter(() => true),
      [[1], null, undefined],
    ),
    [[1], null, undefined],
  );
});

t.test('take passes on the first n records, and closes the source', async (t) => {
  t.strictSame(await through(take(9)), upTo(5));
  for (const n of [0, 1, 300]) {
    const source = counter();
    const calls = [];
    const job = etl().use(source.numbers).use(take(n)).use(resource('sink', calls));
    t.strictSame(await job.collect(), upTo(n));
    t.ok(source.read <= 2 * n, `take(${n}) read ${source.read}`);
    t.equal(source.closed, n > 0, 'the source is closed, if it was started');
    t.strictSame(calls, ['open sink', 'flush sink', 'close sink'], 'later stages end as usual');
  }
  t.strictSame(
    await etl().use(failOn(3)).use(take(2)).collect(upTo(5)),
    [1, 2],
    'what is only read ahead cannot fail',
  );
});

t.test('batch hands records to its function in groups, and emits the result', async (t) => {
  t.strictSame(await through(batch(sum, pairs)), [3, 7, 5]);
  t.strictSame(await through(batch((records) => turn(records.toReversed()), pairs)), [2, 1, 4, 3, 5]);
  t.strictSame(await through(batch(() => {}, pairs)), upTo(5), 'undefined passes them on');
  t.strictSame(await through(batch(() => null, pairs)), [], 'null drops them');
  t.strictSame(await through(batch(sum), []), [], 'no batch is empty');
  t.strictSame(
    await through(
      batch(({ length }) => length, { waitMs: Infinity }),
      upTo(250),
    ),
    [100, 100, 50],
  );
  const byCallback = (records, _context, callback) => setImmediate(() => callback(null, [sum(records)]));
  t.strictSame(await through(batch(byCallback, pairs)), [3, 7, 5]);

  const refuse = (records, _context, callback) => callback(records.includes(4) ? new Error('no') : null);
  await t.rejects(through(batch(refuse, pairs)), { message: 'no (in refuse, record 3)' });
  const rejected = [];
  const job = etl()
    .use(batch(refuse, pairs))
    .onReject(({ record }) => void rejected.push(record));
  t.strictSame(
    [await job.collect(upTo(5)), rejected],
    [
      [1, 2, 5],
      [3, 4],
    ],
    'a failed batch is rejected whole',
  );
});

t.test('a batch goes after waitMs, though it is not full', async (t) => {
  const sent = gate();
  async function* slow() {
    yield 1;
    await sent;
    yield 2;
  }
  t.strictSame(
    await through(
      batch((records) => (sent.open(), [records]), { waitMs: 5 }),
      slow(),
    ),
    [[1], [2]],
  );
});

/** A function whose calls each wait until the test lets them go. */
function held() {
  const waiting = new Map();
  const work = (record) => new Promise((resolve) => waiting.set(String(record), () => resolve(record)));
  const underWay = () => steady(() => [...waiting.keys()].join(' '));
  async function release(...records) {
    for (const record of records.map(String)) {
      await underWay();
      waiting.get(record)();
      waiting.delete(record);
    }
  }
  return { work, underWay, release };
}

t.test('concurrent works on n records at once, and keeps their order', async (t) => {
  const forms = {
    function: (work) => work,
    callback: (work) => (n, _context, callback) => void work(n).then(callback),
    generator: (work) =>
      async function* (n) {
        yield await work(n);
      },
    pipe: (work) => pipe(map(work)),
    job: (work) => etl().use(work),
    lifecycle: (work) => ({ process: work }),
  };
  for (const [name, make] of Object.entries(forms)) {
    const { work, underWay, release } = held();
    const output = through(concurrent(make(work), 3));
    t.equal(await underWay(), '1 2 3', name);
    await release(3, 2, 1);
    t.equal(await underWay(), '4 5');
    await release(5, 4);
    t.strictSame(await output, upTo(5));
  }
});

t.test('concurrent, unordered, lets no slow record hold up the others', async (t) => {
  const { work, release } = held();
  const output = through(concurrent(work, 2, { ordered: false }));
  await release(2, 3, 4, 5, 1);
  t.strictSame(await output, [2, 3, 4, 5, 1]);
});

t.test('concurrent around a batch works on n batches at once', async (t) => {
  const { work, underWay, release } = held();
  const output = through(concurrent(batch(work, pairs), 2));
  t.equal(await underWay(), '1,2 3,4');
  await release([3, 4], [1, 2], [5]);
  t.strictSame(await output, upTo(5));
});

t.test('concurrent opens and closes a component once, and counts as one stage', async (t) => {
  const calls = [];
  const { stages } = await etl()
    .use(concurrent(resource('r', calls, { process: (n) => turn([n, n]) }), 3))
    .run(upTo(9));
  t.strictSame(calls, ['open r', 'flush r', 'close r']);
  t.strictSame(stages, [{ name: 'r', in: 9, out: 18 }]);
});

t.test('after a failure concurrent starts nothing, and waits for what is under way', async (t) => {
  const { work, underWay, release } = held();
  const run = etl()
    .use(
      concurrent((n) => work(n).then(failOn(2)), 2),
      'fetch',
    )
    .run(upTo(5));
  const failure = failureOf(run);
  await release(2);
  t.strictSame([await underWay(), run.status], ['1', 'running']);
  await release(1);
  t.equal((await failure).message, 'no 2 (in fetch, record 2)');
  t.equal(await underWay(), '');
});

t.test('a component that has had enough stops the source through concurrent', async (t) => {
  t.strictSame(
    await etl()
      .use(counter().numbers)
      .use(concurrent((n) => turn(n), 4))
      .use(take(3))
      .collect(),
    [1, 2, 3],
  );
});

t.test('branch gives each component every record, and emits what they emit', async (t) => {
  const output = await through(
    branch((n) => 0 - n, etl().use(filter((n) => n > 3)), batch(sum, { waitMs: Infinity })),
  );
  t.strictSame(
    output.filter((n) => n < 0),
    [-1, -2, -3, -4, -5],
    'each in its own order',
  );
  t.strictSame(
    output.filter((n) => n > 0),
    [4, 5, 15],
  );
});

t.test('branch copies plain data, and shares the rest', async (t) => {
  const make = () => {
    const record = JSON.parse('{ "__proto__": { "n": 1 }, "list": [{ "n": 1 }], "_headers": { "n": 1 } }');
    return Object.assign(record, { self: record, date: new Date(0), bare: Object.create(null), none: null });
  };
  const spoil = (record) => {
    record.list[0].n = record._headers.n = record.bare.n = record['__proto__'].n = 2;
    record.date.setTime(2);
    return null;
  };
  const url = new URL('file:///shared');
  const [copy] = await through(
    branch(spoil, () => {}, spoil),
    [Object.assign(make(), { url })],
  );
  t.strictSame(copy, Object.assign(make(), { url }));
  t.equal(copy.self, copy);
  t.equal(copy.url, url);
});

t.test('a branch that takes one record does not stall one that counts all', async (t) => {
  let count = 0;
  const countAll = async () => (count++, null);
  t.strictSame(
    await through(branch(take(1), countAll, etl().use(take(2))), counter(10_000).numbers()),
    [1, 1, 2],
  );
  t.equal(count, 10_000);
});

t.test('the source stops when every branch has had enough', async (t) => {
  const source = counter();
  const total = etl()
    .use(take(3))
    .use(batch(sum, { waitMs: Infinity }));
  t.strictSame(await through(branch(take(1), total), source.numbers()), [1, 6]);
  t.ok(source.closed);
});

t.test("a branch's failure names it", async (t) => {
  const job = etl('job').use(branch(() => {}, etl('audit').use(failOn(2))));
  await t.rejects(job.run(upTo(3)), { message: 'no 2 (in job > branch > audit > picky, record 2)' });
});

t.test('merge emits the records of all its sources as they come', async (t) => {
  const heard = gate();
  async function* late() {
    await heard;
    yield 4;
  }
  const job = etl()
    .use(
      merge(
        late,
        [1],
        etl().use(() => 2),
        ReadableStream.from([3]),
      ),
    )
    .use((n) => (n === 3 ? heard.open() : n));
  const output = await job.collect();
  t.strictSame([ascending(output), output.at(-1)], [upTo(4), 4]);
});

t.test('an endless source does not starve the others of a merge', async (t) => {
  async function* late() {
    yield await turn('late');
  }
  const source = counter();
  const job = etl()
    .use(merge(source.numbers, late))
    .use(filter((n) => n === 'late'))
    .use(take(1));
  t.strictSame(await job.collect(), ['late']);
  t.ok(source.closed);
});

t.test('a stage after a merge still has one record at a time', async (t) => {
  let busy = 0;
  const job = etl()
    .use(merge(upTo(300), upTo(300)))
    .use(async () => {
      const seen = ++busy;
      await turn();
      busy--;
      return seen;
    });
  t.strictSame(await job.collect(), Array(600).fill(1));
});

t.test('one failing source of a merge closes the others', async (t) => {
  let cancelled = false;
  const idle = new ReadableStream({ pull: never, cancel: () => void (cancelled = true) });
  const job = etl().use(merge(idle, () => turn().then(() => Promise.reject(new Error('broken')))));
  await t.rejects(job.onReject(() => {}).run(), /broken/);
  t.ok(cancelled);
});
