// What `insert` makes of the text that files hold.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { etl, insert, query, readCsv, readJsonl } from 'ducted/etl';
import t from 'tap';
import { databases, failureOf, sorted } from './fixtures/databases.js';

const { both, sqlite, postgres } = databases(t);
const into = (db, options) => etl().use(insert(db.url, { table: 't', ...options }));
const load = (db, csv, options) =>
  etl()
    .use(readCsv(Buffer.from(csv)))
    .use(insert(db.url, { table: 't', ...options }));

both('an empty cell is NULL in a column that is not text, and stays in one that is', async (t, db) => {
  await db.exec(
    'CREATE TABLE t (id integer, qty integer, due date, ok boolean, price numeric(5, 2), note text, code varchar(5))',
  );
  await load(db, 'id,qty,due,ok,price,note,code\n1,,,,,,\n2, , , , , , \n').run();
  const nulls = { qty: null, due: null, ok: null, price: null };
  t.strictSame(await db.rows('SELECT * FROM t ORDER BY id'), [
    { id: 1, ...nulls, note: '', code: '' },
    { id: 2, ...nulls, note: ' ', code: ' ' },
  ]);
});

postgres('an empty cell goes by the base type of a domain, and by the labels of an enum', async (t, db) => {
  await db.exec(`CREATE DOMAIN amount AS integer; CREATE DOMAIN word AS text; CREATE DOMAIN short AS word;
    CREATE TYPE size AS ENUM ('s'); CREATE TYPE flag AS ENUM ('', 'x');
    CREATE TABLE t (a amount, b size, c uuid, d jsonb, e text[], f timestamptz, g bytea, h inet, x short, y flag)`);
  const blank = (keys, value) => Object.fromEntries(keys.split('').map((key) => [key, value]));
  await into(db).run(blank('abcdefghxy', ''));
  t.strictSame(await db.rows('SELECT * FROM t'), [{ ...blank('abcdefgh', null), ...blank('xy', '') }]);
});

sqlite('an empty cell stays in a column with no type, and is NULL in a STRICT integer', async (t, db) => {
  await db.exec('CREATE TABLE t (n INTEGER, anything ANY) STRICT; CREATE TABLE u (n, "Big" BIGINT)');
  await into(db).run({ n: '', anything: '' });
  await into(db, { table: 'u' }).run({ n: '', big: '' });
  t.strictSame(await db.rows('SELECT * FROM t'), [{ n: null, anything: '' }]);
  t.strictSame(await db.rows('SELECT * FROM u'), [{ n: '', Big: null }]);
});

both('records with a blank upsert key do not overwrite each other, and cause a warning', async (t, db) => {
  await db.exec('CREATE TABLE t (email text UNIQUE, name text)');
  const run = load(db, 'email,name\n,Ann\n,Bob\n ,Cy\n ,Di\ne@x,Ed\ne@x,Eve\n', { upsertOn: 'email' }).run();
  await run;
  t.strictSame(await db.rows('SELECT * FROM t ORDER BY name'), [
    ...['Ann', 'Bob', 'Cy', 'Di'].map((name) => ({ email: null, name })),
    { email: 'e@x', name: 'Eve' },
  ]);
  t.strictSame(run.warnings, ['A record for "t" lacks "email", which upsertOn names.']);
});

postgres('a value that does not fit its type is reported with its column', async (t, db) => {
  await db.exec(`CREATE DOMAIN positive AS integer CHECK (VALUE > 0); CREATE TYPE size AS ENUM ('s');
    CREATE TABLE t (id integer, qty smallint, code varchar(2), other varchar(2), price numeric(3, 1),
      day date, n positive, size size, doc jsonb, ids integer[], note text)`);
  const good = { id: 1, qty: 1, code: 'a', other: 'b', price: 1, day: '2024-01-01', n: 1, size: 's' };
  const faults = [
    ['id', 'many $3 = '],
    ['qty', 70_000],
    ['other', 'long'],
    ['price', 1000],
    ['day', '2024-02-30'],
    ['n', 0],
    ['size', 'xl'],
    ['doc', '{"price": "$1 = '],
    ['ids', ['x']],
    ['note', 'a\0b'],
  ];
  const input = faults.flatMap(([key, value]) => [good, { ...good, [key]: value }]);
  const { output, rejects } = await sorted(into(db), input);
  t.strictSame(
    rejects.map(({ error }) => [error.column, /, in the column "(\w+)"/.exec(error.message)?.[1]]),
    faults.map(([key]) => [key, key]),
  );
  t.equal(rejects[0].error.code, '22P02', "the error is still the driver's");
  t.strictSame(await db.column('SELECT count(*)::int FROM t'), [output.length]);
  t.equal(output.length, faults.length);
});

sqlite('text for an INTEGER PRIMARY KEY is reported with its column', async (t, db) => {
  await db.exec('CREATE TABLE t (name text, id INTEGER PRIMARY KEY)');
  t.match(await failureOf(into(db).run({ name: 'a', id: 'many' })), { column: 'id', message: 'column "id"' });
});

postgres(
  'a date whose day and month could be swapped is rejected, with the options that read it',
  async (t, db) => {
    await db.exec('CREATE TABLE t (day date, at timestamp, moment timestamptz, days date[], note text)');
    const bad = [
      ...['04/03/2024', '4.3.2024', '04-03-24', '4. 3. 2024', 'Mon 04/03/2024', '25/03/2024'].map((day) => ({
        day,
      })),
      { at: '04/03/2024 10:00' },
      { moment: '10:00 4/3/2024' },
      { days: ['2024-01-01', '04/03/2024'] },
    ];
    const clear = [
      '2024-03-04',
      '2024/3/4',
      '20240304',
      '4 Mar 2024',
      'March 4, 2024',
      '03/25/2024',
      '3/3/2024',
    ];
    const good = [...clear.map((day) => ({ day })), { at: '2024-03-04 05:06:07.8', note: '04/03/2024' }];
    const { output, rejects } = await sorted(into(db), [...bad, ...good]);
    t.strictSame(output, good);
    t.strictSame(
      rejects.map(({ error }) => /columns: .* dateOrder/.test(error.message)),
      bad.map(() => true),
    );
    t.strictSame(await db.column('SELECT DISTINCT day::text FROM t WHERE day IS NOT NULL ORDER BY 1'), [
      '2024-03-03',
      '2024-03-04',
      '2024-03-25',
    ]);
  },
);

both('a column is found by the long name that it was made with', async (t, db) => {
  const [question, accented] = ['How satisfied were you? '.repeat(4), 'é'.repeat(40)];
  await db.exec(`CREATE TABLE t ("${question}" text, "${accented}" text UNIQUE)`);
  const answers = ['very', 'not'].map((answer) => ({ [question]: answer, [accented]: 'key' }));
  await into(db, { upsertOn: accented }).run(answers);
  t.strictSame((await db.rows('SELECT * FROM t')).map(Object.values), [['not', 'key']]);
});

postgres('two keys that are cut to one name make a bad record', async (t, db) => {
  const name = 'n'.repeat(63);
  await db.exec(`CREATE TABLE t (${name} text)`);
  const [first, second] = [{ [`${name}1`]: 'a' }, { [`${name}2`]: 'b' }];
  const { output, rejects } = await sorted(into(db), [first, second, { ...first, ...second }]);
  t.strictSame(output, [first, second]);
  t.match(rejects[0].error, { code: 'BAD_RECORD', message: 'cuts names at 63 bytes' });
});

postgres('a string in a JSON column is a JSON string, unless it is JSON text', async (t, db) => {
  await db.exec('CREATE TABLE t (id serial, value jsonb, plain json)');
  const strings = ['dark', 'say "hi"\n', '007', '[draft] title', '{name} has left'];
  const lines = [{ a: 1 }, ...strings].map((value) => JSON.stringify({ value, plain: value }));
  await etl()
    .use(readJsonl(Buffer.from(lines.join('\n'))))
    .use(insert(db.url, { table: 't' }))
    .run();
  const when = new Date(0);
  const { rejects } = await sorted(
    into(db),
    ['{"b":2}', '[1]', '5', when, '{"cut":', '[1, 2'].map((value) => ({ value, plain: value })),
  );
  t.strictSame(
    await etl().use(query(db.url, 'SELECT value, plain FROM t ORDER BY id')).collect(),
    [{ a: 1 }, ...strings, { b: 2 }, [1], 5, when.toISOString()].map((value) => ({ value, plain: value })),
  );
  t.strictSame(
    rejects.map(({ record }) => record.value),
    ['{"cut":', '[1, 2'],
  );
});

both('a row that the database refuses is reported with its column, file and line', async (t, db) => {
  await db.exec('CREATE TABLE t (price integer PRIMARY KEY, note text)');
  const file = join(t.testdir(), 'prices.csv');
  writeFileSync(file, 'price,note\n1,"two\nlines"\n\nmany,x\n');
  const job = () =>
    etl()
      .use(readCsv(file))
      .use(insert(db.url, { table: 't' }));
  const message = /prices\.csv, line 5: .*, in the column "price"/;
  t.match(await failureOf(job().run()), { message, line: 5 });
  await db.exec('DELETE FROM t');
  const { rejects } = await sorted(job());
  t.strictSame(
    rejects.map((rejection) => [rejection.file, rejection.line]),
    [[file, 5]],
  );
  t.match(rejects[0].error.message, message);
});

postgres('a string of a JSON file stays a string in jsonb, unless a stage has made it', async (t, db) => {
  await db.exec('CREATE TABLE t (id serial, value jsonb, made jsonb)');
  const values = ['123', 'true', 'null', '', '"quoted"', 5];
  await etl()
    .use(readJsonl(Buffer.from(values.map((value) => JSON.stringify({ value, made: value })).join('\n'))))
    .use((record) => void (record.made = JSON.stringify(record.made)))
    .use(insert(db.url, { table: 't' }))
    .run();
  t.strictSame(
    await db.rows('SELECT value, made FROM t ORDER BY id'),
    values.map((value) => ({ value, made: value })),
  );
});
