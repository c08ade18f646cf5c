// Values come back, and are copied, as they were stored: whatever the server's settings and the driver.
import { aggregate, connection, etl, insert, query } from 'ducted/etl';
import t from 'tap';
import { databases, numbers, range } from './fixtures/databases.js';

const { sqlite, postgres } = databases(t);
const select = (db, sql, params) =>
  etl()
    .use(query(db, sql, params))
    .collect();
const using = async (db, work) => {
  const job = etl('job', { db }).use(connection('db'));
  return (await job.use(async (_, context) => ({ result: await work(context.db) })).collect())[0].result;
};

/** Values by type, as PostgreSQL's text. */
const SAMPLES = {
  smallint: ['-32768'],
  bigint: ['9223372036854775807'],
  numeric: ['1.10', 'NaN', '12345678901234567890.123456789'],
  real: ['1.2345678', '-0'],
  float8: ['0.30000000000000004', '-0', 'NaN', '-Infinity', '5e-324'],
  money: ['12.34'],
  boolean: ['f'],
  text: ['', ' ', 'NULL', '{"a":1}'],
  'char(3)': ['', 'a'],
  bytea: ['', '\\x00ff5c'],
  uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  date: ['2024-03-04', '0044-03-15 BC', 'infinity'],
  time: ['24:00', '01:02:03.000004'],
  timetz: ['01:02:03+05:30'],
  timestamp: ['2024-03-04 05:06:07.123456'],
  timestamptz: [
    '2024-03-04 05:06:07.123456+00',
    '-infinity',
    '0044-03-15 BC',
    '0099-01-01',
    '12000-01-01',
    '1800-01-01',
  ],
  interval: ['1 year -2 days 00:00:00.000003'],
  json: ['{ "b": 1.0, "b": 2, "1": 3 }', 'null', '"null"'],
  jsonb: [
    '"123"',
    '"true"',
    '""',
    '"{\\"a\\":1}"',
    'null',
    '[]',
    '{"n": 1.10, "m": 0.12345678901234567890123}',
  ],
  'jsonb[]': ['{"[1,2]","[3,4]"}', '{{1,2},{3,4}}', '{"null",NULL,"\\"1\\""}', '{}'],
  'integer[]': ['{{1,2},{3,NULL}}', '[0:1]={1,2}'],
  'text[]': ['{"",NULL,"NULL","a\\"b"}'],
  'float8[]': ['{0.30000000000000004,NaN}'],
  'timestamptz[]': ['{"2024-03-04 05:06:07.123456+00",infinity}'],
  'bytea[]': ['{"\\\\x00ff"}'],
  point: ['(1.5,-2e+30)'],
  'point[]': ['{"(1,2)"}'],
  circle: ['<(1,2),3>'],
  box: ['(1,1),(0,0)'],
  inet: ['10.0.0.1/8'],
  varbit: ['', '101'],
  xml: ['', '<a/>'],
  tsvector: ['', 'a:1 b:2'],
  daterange: ['[2024-03-04,2024-04-03)', 'empty'],
  tstzrange: ['[2024-03-04 05:06:07.123456+00,)'],
  mood: ['ok'],
  'mood[]': ['{ok}'],
  pair: ['(1,"a b")'],
  document: ['"123"', 'null'],
};

const ODD_SETTINGS = `-c DateStyle=German -c extra_float_digits=0 -c TimeZone=Asia/Kathmandu -c bytea_output=escape -c IntervalStyle=sql_standard`;
const withOddSettings = (db) => `${db.url}?options=${encodeURIComponent(ODD_SETTINGS)}`;

postgres('a copy of a table of every common type equals it, whatever the settings', async (t, db) => {
  const types = Object.keys(SAMPLES);
  const rows = range(8, (id) => {
    const cells = Object.values(SAMPLES).map((texts) =>
      id > texts.length ? 'NULL' : `$$${texts[id - 1]}$$`,
    );
    return `(${id}, ${cells.join()})`;
  });
  await db.exec(`CREATE TYPE mood AS ENUM ('ok'); CREATE TYPE pair AS (n integer, s text); CREATE DOMAIN document AS jsonb;
    CREATE TABLE source (id integer, ${types.map((type) => `"${type}" ${type}`).join()});
    CREATE TABLE copy (LIKE source); INSERT INTO source VALUES ${rows.join()}`);
  const asText = (table) =>
    db.rows(`SELECT ${types.map((type) => `"${type}"::text`).join()} FROM ${table} ORDER BY id`);
  for (const url of [db.url, withOddSettings(db)]) {
    await db.exec('DELETE FROM copy');
    await etl()
      .use(query(url, 'SELECT * FROM source'))
      .use(insert(url, { table: 'copy' }))
      .run();
    t.strictSame(await asText('copy'), await asText('source'));
  }
});

postgres('a value that a stage has changed is stored as changed, and the others exactly', async (t, db) => {
  await db.exec('CREATE TABLE t (doc jsonb, at timestamptz, gone jsonb, kept jsonb)');
  await etl()
    .use(
      query(db.url, `SELECT '{"a":1}'::jsonb AS doc, now() AS at, '1'::jsonb AS gone, '"1"'::jsonb AS kept`),
    )
    .use((row) => {
      row.doc.a++;
      row.at.setTime(0);
      row.gone = null;
    })
    .use(insert(db.url, { table: 't' }))
    .run();
  t.strictSame(await db.rows('SELECT doc, at, gone::text, kept FROM t'), [
    { doc: { a: 2 }, at: new Date(0), gone: null, kept: '1' },
  ]);
});

postgres('hand-made arrays of JSON and dates of any year are stored as they are', async (t, db) => {
  await db.exec('CREATE TABLE t (docs jsonb[], times timestamptz[])');
  const times = [new Date('-000043-03-15T00:00Z'), new Date('+012000-01-01T00:00Z')];
  const docs = [[1, 2], [3], 'dark', { a: [] }];
  await etl()
    .use(insert(db.url, { table: 't' }))
    .run({ docs, times });
  t.strictSame(await select(db.url, 'SELECT * FROM t'), [{ docs, times }]);
});

const VALUES = `SELECT timestamptz '2024-03-04 05:06Z' AS at, date '2024-03-04' AS day, 0.1::float8 + 0.2::float8 AS sum`;
const EXPECTED = [{ at: new Date('2024-03-04T05:06Z'), day: '2024-03-04', sum: 0.1 + 0.2 }];

postgres('dates and floats are read exactly under any DateStyle and extra_float_digits', async (t, db) => {
  t.strictSame(await select(withOddSettings(db), VALUES), EXPECTED);
  t.strictSame(await using(withOddSettings(db), (sql) => sql.query(VALUES)), EXPECTED);
  const afterSet = (sql) => sql.execute('SET DateStyle = SQL').then(() => sql.query(VALUES));
  t.strictSame(await using(db.url, afterSet), EXPECTED);
});

postgres("the user's pool is read exactly, and gets its settings back", async (t, db) => {
  const pool = db.pool({ connectionString: withOddSettings(db), max: 1 });
  const state = `SELECT pg_backend_pid(), current_setting('DateStyle') AS a, current_setting('extra_float_digits') AS b`;
  const before = (await pool.query(state)).rows;
  t.strictSame(await select(pool, VALUES), EXPECTED);
  await t.rejects(select(pool, 'SELECT 1 / 0'), /division by zero/);
  await t.rejects(
    using(pool, (sql) => sql.transaction(() => sql.query('SELECT 1 / 0'))),
    /division by zero/,
  );
  t.strictSame((await pool.query(state)).rows, before);
});

postgres('a large JSON string beside a large integer is read', async (t, db) => {
  const sql = `SELECT jsonb_build_object('id', 1152921504606846977, 'text', repeat('"', 6000000)) AS doc`;
  const [{ doc }] = await select(db.url, sql);
  t.strictSame([doc.id, doc.text.length], [2n ** 60n + 1n, 6e6]);
});

postgres('COPY to or from the client is refused, and the process lives', async (t, db) => {
  await db.exec('CREATE TABLE t AS SELECT 1 AS copy, 2 AS stdout');
  const refusal = { code: 'BAD_ARGUMENT', message: 'Read rows with SELECT' };
  for (const sql of [
    'COPY t TO STDOUT',
    'copy t from stdin',
    '; -- a /* b\n/* c /* -- d */ e */Copy(TABLE t) TO stdout',
  ]) {
    await t.rejects(select(db.url, sql), refusal);
    await t.rejects(
      using(db.url, (connection) => connection.query(sql)),
      refusal,
    );
  }
  await t.rejects(
    using(db.url, (sql) => sql.execute('COPY t FROM STDIN')),
    /COPY from stdin failed/,
  );
  t.strictSame(await select(db.url, '/* copy */ SELECT copy, stdout FROM t'), [{ copy: 1, stdout: 2 }]);
  t.strictSame(await select(db.url, '-- nothing'), []);
});

sqlite('an INTEGER PRIMARY KEY may have 64 bits', async (t, db) => {
  await db.exec('CREATE TABLE t (id INTEGER PRIMARY KEY)');
  const records = range(30, (n) => ({ id: 2n ** 63n - 31n + BigInt(n) }));
  await etl()
    .use(insert(db.url, { table: 't' }))
    .run(records);
  t.strictSame(await select(db.url, 'SELECT id FROM t ORDER BY id'), records);
  t.equal(await using(db.url, (sql) => sql.execute('INSERT INTO t VALUES ($1)', [-(2n ** 63n)])), 1);
});

sqlite('text with a NUL is read whole, and empty bytes are not NULL', async (t, db) => {
  const empties = [Buffer.alloc(0), new ArrayBuffer(0), new Uint8Array()];
  const records = empties.map((bytes, n) => ({ text: `${n}\0"é\0`, bytes }));
  const expected = records.map(({ text }) => ({ text, bytes: Buffer.alloc(0) })).reverse();
  await etl()
    .use(insert(db.url, { table: 'records' }))
    .run(records);
  const sql = 'WITH c AS (SELECT * FROM records) SELECT * FROM c ORDER BY text DESC; -- all';
  t.strictSame(await select(db.url, sql), expected);
  t.strictSame(await using(db.url, (connection) => connection.query(sql)), expected);
  t.strictSame(await etl().use(aggregate(sql)).collect(records), expected);
  const mixed = await select(
    db.url,
    `SELECT iif(random() > 0, 'a', 'b' || char(0)) AS text FROM (${numbers(200)})`,
  );
  t.strictSame(new Set(mixed.map(({ text }) => text)), new Set(['a', 'b\0']));
});

sqlite('RETURNING gives text with a NUL whole, under the same names', async (t, db) => {
  await db.exec('CREATE TABLE t (c, "returning, b")');
  const sql = `INSERT INTO t VALUES ($1, ' returning ') RETURNING c || $1 twice, *, max(1, 2), t.c AS "a,b";`;
  t.strictSame(await select(db.url, sql, ['a\0b']), [
    { twice: 'a\0ba\0b', c: 'a\0b', 'returning, b': ' returning ', 'max(1, 2)': 2, 'a,b': 'a\0b' },
  ]);
});
