import { concurrent, etl, insert, query, take } from 'ducted/etl';
import t from 'tap';
import { databases, failureOf, numbers, openFiles, range, sorted } from './fixtures/databases.js';

// Far from UTC, where a date that is read in local time would move.
process.env.TZ = 'Pacific/Auckland';

const { both, sqlite, postgres } = databases(t);
const ENDLESS = numbers(2e9);
const select = (db, sql, params) =>
  etl()
    .use(query(db, sql, params))
    .collect();

both('all rows come, in order, wherever a page ends', async (t, db) => {
  for (const count of [1, 100, 256, 1100, 3000]) {
    t.strictSame(
      await select(db.url, numbers(count)),
      range(count, (n) => ({ n })),
    );
  }
  t.strictSame(await select(db.url, 'SELECT 1 WHERE 1 = 0'), []);
  t.equal(db.held(), 0);
});

both('taking one row of an endless query ends it', async (t, db) => {
  const job = etl().use(query(db.url, ENDLESS)).use(take(1));
  t.strictSame(await job.collect(), [{ n: 1 }]);
  t.equal(db.held(), 0);
});

both('taking one row frees the table while the run goes on', async (t, db) => {
  await db.exec(`CREATE TABLE big AS ${numbers(20_000)}`);
  const job = etl()
    .use(query(db.url, 'SELECT n FROM big'))
    .use(take(1))
    .use({ flush: () => db.exec('DROP TABLE big; CREATE TABLE small AS SELECT 7 AS n').then(() => ({})) })
    .use((row) => (row.n ? null : row))
    .use(query(db.url, 'SELECT n FROM small'));
  t.strictSame(await job.collect(), [{ n: 7 }]);
});

postgres('taking one row closes the cursor, and the same connection is usable', async (t, db) => {
  const pool = db.pool({ max: 1 });
  const state =
    'SELECT pg_backend_pid() AS pid, (SELECT count(*) FROM pg_cursors WHERE name <> $1) AS cursors';
  const [{ pid }] = (await pool.query(state, [''])).rows;
  t.strictSame(await etl().use(query(pool, ENDLESS)).use(take(1)).collect(), [{ n: 1 }]);
  t.equal(pool.idleCount, 1);
  t.strictSame(await db.column(`SELECT state FROM pg_stat_activity WHERE pid = ${pid}`), ['idle']);
  t.strictSame((await pool.query(state, [''])).rows, [{ pid, cursors: '0' }]);
});

postgres('a slow reader holds the server back', async (t, db) => {
  await db.exec('CREATE SEQUENCE made');
  const rows = etl()
    .use(query(db.url, `SELECT nextval('made') FROM (${ENDLESS}) AS n`))
    .stream();
  for (let count = 0; count < 500; count++) await rows.next();
  await db.exec('SELECT pg_sleep(0.3)');
  t.strictSame(await db.column('SELECT last_value::int FROM made'), [1100]);
  await rows.return();
});

both('parameters are bound, by number and as often as they are named', async (t, db) => {
  const text = `'; DROP TABLE x; -- $2 ?`;
  const sql = `SELECT CAST($2 AS text) AS b, '$3 ?' AS "$4?", CAST($1 AS integer) + $1 AS a -- $5 ; ?`;
  t.strictSame(await select(db.url, sql, [4, text]), [{ b: text, '$4?': '$3 ?', a: 8 }]);
  await t.rejects(select(db.url, sql, [4]), /takes 2 parameters, but got 1|requires 2/);
  await t.rejects(select(db.url, 'SELECT 1; SELECT 2'), /several statements|multiple commands/);
});

sqlite('question marks work too, and named parameters are refused', async (t, db) => {
  t.strictSame(await select(db.url, 'SELECT ? AS a, ? AS [b?];', [1, 2]), [{ a: 1, 'b?': 2 }]);
  await t.rejects(select(db.url, 'SELECT :id', [1]), /The parameter :id has a name/);
});

both('params can come of the record, and a bad one is rejected alone', async (t, db) => {
  await db.exec(
    `CREATE TABLE pets (owner integer, name text); INSERT INTO pets VALUES (1,'a'), (1,'b'), (3,'c')`,
  );
  const sql = 'SELECT name FROM pets WHERE owner = $1 ORDER BY name';
  const lookUp = query('db', sql, ({ owner }) => [owner.id]);
  const input = [
    { owner: { id: 3 } },
    {},
    { owner: { id: 2 } },
    { owner: { id: NaN } },
    { owner: { id: 1 } },
  ];
  for (const component of [lookUp, concurrent(lookUp, 3)]) {
    const { output, rejects } = await sorted(etl('pets', { db: db.url }).use(component), input);
    t.strictSame(output, [{ name: 'c' }, { name: 'a' }, { name: 'b' }]);
    t.strictSame(
      rejects.map(({ record }) => input.indexOf(record)),
      [1, 3],
    );
    t.equal(db.held(), 0);
  }
});

both('faulty SQL fails the run, even with onReject', async (t, db) => {
  const job = etl('report').use(query(db.url, 'SELECT * FROM nowhere WHERE id = $1', ({ id }) => [id]));
  await t.rejects(sorted(job, [{ id: 1 }]), /nowhere.*\(in report > query\)/);
  t.equal(db.held(), 0);
});

both('an error after many rows fails the run', async (t, db) => {
  const sql = `SELECT CASE WHEN n < 2000 THEN n ELSE abs(1999 - n - 9223372036854775807) END FROM (${ENDLESS}) AS c`;
  await t.rejects(sorted(etl().use(query(db.url, sql))), /overflow|out of range/);
  t.equal(db.held(), 0);
});

both('a statement that writes is carried out whole', async (t, db) => {
  await db.exec(`CREATE TABLE big AS ${numbers(3000)}`);
  await etl().use(query(db.url, 'UPDATE big SET n = -n RETURNING n')).use(take(1)).run();
  t.strictSame(await db.column('SELECT max(n) FROM big'), [-1]);
  t.strictSame(await select(db.url, 'DELETE FROM big WHERE n < $1', [-1]), []);
  t.strictSame(await db.column('SELECT n FROM big'), [-1]);
});

postgres('an error at the commit of a statement is not lost', async (t, db) => {
  await db.exec('CREATE TABLE once (n integer UNIQUE DEFERRABLE INITIALLY DEFERRED)');
  await t.rejects(select(db.url, 'INSERT INTO once VALUES (1), (1) RETURNING n'), /duplicate key/);
  const many = query(db.url, 'INSERT INTO once SELECT 1 FROM generate_series(1, 500) RETURNING n');
  await t.rejects(etl().use(many).use(take(1)).run(), /duplicate key/);
});

/** Adds to the table that it reads: a reader that saw those rows would never end. */
async function doubles(t, db, from, to) {
  await db.exec(`CREATE TABLE big AS ${numbers(5000)}`);
  const job = etl()
    .use(query(from, 'SELECT n FROM big'))
    .use(({ n }) => ({ n: n + 5000 }))
    .use(insert(to, { table: 'big' }));
  await job.run();
  t.strictSame(await db.column('SELECT n FROM big ORDER BY n'), range(10_000));
  t.strictSame(
    openFiles().filter((path) => /ducted-[\w-]+ \(deleted\)/.test(path)),
    [],
  );
}

both('one job reads a table and writes to it', (t, db) => doubles(t, db, db.url, db.url));

sqlite('one job reads and writes a table whose file is named in two ways', (t, db) =>
  doubles(t, db, db.url, `sqlite:${db.folder}/./test.db`),
);

postgres('one job reads and writes a table through a pool of one connection', (t, db) => {
  const pool = db.pool({ max: 1 });
  return doubles(t, db, pool, pool);
});

postgres('one job writes to the rows that its query locks', async (t, db) => {
  await db.exec(
    `CREATE TABLE big AS ${numbers(3000)}; ALTER TABLE big ADD PRIMARY KEY (n), ADD seen boolean`,
  );
  await etl()
    .use(query(db.url, 'SELECT n, true AS seen FROM big FOR UPDATE'))
    .use(insert(db.url, { table: 'big', upsertOn: 'n' }))
    .run();
  t.strictSame(await db.column('SELECT count(*)::int FROM big WHERE seen'), [3000]);
});

const when = new Date('2024-02-29T23:30:00.123Z');
const bytes = Buffer.from([0, 255, 39, 92]);

async function roundTrip(db, record) {
  await etl()
    .use(insert(db.url, { table: 'kinds' }))
    .run(record);
  return (await select(db.url, 'SELECT * FROM kinds'))[0];
}

both('integers are exact', async (t, db) => {
  await db.exec('CREATE TABLE kinds (a bigint, b bigint, c bigint, d bigint, e text)');
  const record = { a: 2n ** 63n - 1n, b: -(2n ** 53n) - 1n, c: 2 ** 53 - 1, d: 7n, e: 7 };
  t.strictSame(await roundTrip(db, record), { ...record, d: 7, e: '7' });
  t.strictSame(await select(db.url, 'SELECT e FROM kinds WHERE b = $1', [record.b + 1n]), []);
  t.strictSame(await select(db.url, 'SELECT e FROM kinds WHERE b = $1', [record.b]), [{ e: '7' }]);
  t.match(await failureOf(roundTrip(db, { a: 2n ** 63n })), { message: /more than 64 bits|out of range/ });
});

sqlite('dates, bytes, booleans and objects are stored in forms that SQLite has', async (t, db) => {
  const part = new Uint8Array([9, ...bytes, 9]).subarray(1, 5);
  const nested = { id: 2n ** 60n, tags: new Set(['a']) };
  const url = new URL('https://example.com/');
  const record = { when, part, none: Buffer.alloc(0), yes: true, nested, url, nul: 'a\0b', real: 0.1 };
  t.strictSame(await roundTrip(db, record), {
    ...record,
    when: '2024-02-29T23:30:00.123Z',
    part: bytes,
    yes: 1,
    nested: '{"id":1152921504606846976,"tags":["a"]}',
    url: 'https://example.com/',
  });
});

postgres('dates, bytes, decimals, JSON and arrays keep their values', async (t, db) => {
  await db.exec(`CREATE TABLE kinds ("when" timestamptz, day date, plain timestamp, bytes bytea, yes boolean,
    price numeric, doc jsonb, list jsonb, tags text[], days date[], ids bigint[], span interval, real float8)`);
  const record = {
    when,
    day: '2024-02-29',
    plain: when,
    bytes,
    yes: false,
    price: '12345678901234567890.10',
    doc: { id: 2n ** 60n, text: '1234567890123456789', real: 0.12345678901234568 },
    list: [1, 'two'],
    tags: ['a,b', '"c"', null],
    days: ['2024-01-01'],
    ids: [[1, 2n ** 60n, null]],
    span: '1 day',
    real: 0.1,
  };
  t.strictSame(await roundTrip(db, record), { ...record, plain: '2024-02-29 23:30:00.123' });
  t.strictSame(await select(db.url, 'SELECT yes FROM kinds WHERE day = ANY($1)', [[when]]), [{ yes: false }]);
});
