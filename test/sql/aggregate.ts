import { aggregate, etl, take } from 'ducted/etl';
import t from 'tap';
import { openFiles, range, sorted } from './fixtures/databases.js';

const over = (records, sql) => etl().use(aggregate(sql)).collect(records);
const BY_CITY = 'SELECT city, count(*) AS people, sum(age) AS years FROM records GROUP BY city ORDER BY city';

t.test('the records are the table `records`, with a column for every key that any has', async (t) => {
  const people = [
    { age: 1 },
    { city: 'Oslo', age: 30, _headers: {} },
    { age: 12, city: 'Oslo' },
    { city: 'Rome' },
  ];
  t.strictSame(await over(people, BY_CITY), [
    { city: null, people: 1, years: 1 },
    { city: 'Oslo', people: 2, years: 42 },
    { city: 'Rome', people: 1, years: null },
  ]);
  t.strictSame(await over(people, 'SELECT * FROM records LIMIT 1'), [{ age: 1, city: null }]);
});

t.test('values keep their kind', async (t) => {
  const record = {
    zip: '00123',
    id: 2n ** 62n + 1n,
    price: 1.5,
    'first name': 'Åsa',
    bytes: Buffer.from('a'),
  };
  t.strictSame(await over([record], 'SELECT * FROM records'), [record]);
});

t.test('no records are an empty table', async (t) => {
  t.strictSame(await over([], BY_CITY), []);
  t.strictSame(
    await over([], 'SELECT count(*) AS n, sum(r."unit price" * "a.b" * qty) AS total FROM records r'),
    [{ n: 0, total: null }],
  );
  t.strictSame(await over([], 'SELECT a.id FROM records a JOIN records b USING (boss)'), []);
});

t.test('a slip in the SQL fails the run before any record is read', async (t) => {
  let read = 0;
  const counting = (sql) =>
    etl()
      .use(() => ({ read: ++read }))
      .use(aggregate(sql));
  await t.rejects(counting('SELECT FROM records').run([{ a: 1 }]), /syntax error/);
  await t.rejects(counting('SELECT * FROM people').run([{ a: 1 }]), /no such table: people/);
  t.equal(read, 0);
});

t.test('a column that no record has is an error', async (t) => {
  await t.rejects(
    over([{ town: 'Oslo', age: 1 }], BY_CITY),
    /column "city", but the records have only: town, age/,
  );
});

t.test('a bad record is rejected, and the others count', async (t) => {
  const job = etl().use(aggregate('SELECT sum(n) AS sum FROM records'));
  const { output, rejects } = await sorted(job, [{ n: 1 }, { n: NaN }, 5, { n: 2 }]);
  t.strictSame(output, [{ sum: 3 }]);
  t.strictSame(
    rejects.map(({ record }) => record),
    [{ n: NaN }, 5],
  );
});

t.test('each run has a table of its own', async (t) => {
  const job = etl().use(aggregate('SELECT count(*) AS n FROM records'));
  const counts = await Promise.all([2500, 1].map((count) => job.collect(range(count, (n) => ({ n })))));
  t.strictSame(counts, [[{ n: 2500 }], [{ n: 1 }]]);
});

const onLinux = { skip: process.platform !== 'linux' && 'Only Linux lists open files.' };

t.test('a large table spills to a file, which goes however the run ends', onLinux, async (t) => {
  // A newer SQLite opens a file that has no name.
  const spills = () => openFiles().filter((path) => /etilqs_|\/#\d+ \(deleted\)$/.test(path)).length;
  const text = 'x'.repeat(10_000);
  const records = range(4000, (n) => ({ n, text }));
  const sorting = () => etl().use(aggregate('SELECT n FROM records ORDER BY n DESC'));
  const job = sorting()
    .use(take(1))
    .use(({ n }) => ({ n, spilled: spills() > 0 }));
  t.strictSame(await job.collect(records), [{ n: 4000, spilled: true }]);
  t.equal(spills(), 0);
  const failing = sorting().use(() => Promise.reject(new Error('broken')));
  await t.rejects(failing.run(records), /broken/);
  t.equal(spills(), 0);
});
