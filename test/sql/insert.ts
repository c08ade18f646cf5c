import { deepEqual } from 'node:assert/strict';
import { aggregate, etl, insert, query } from 'ducted/etl';
import fc from 'fast-check';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { eventually } from '../support/waiting.js';
import { databases, failureOf, range, sorted } from './fixtures/databases.js';

const { both, sqlite, postgres } = databases(t);
const PEOPLE = `CREATE TABLE people (id integer PRIMARY KEY, name text NOT NULL, city text DEFAULT 'none')`;
const person = (id) => ({ id, name: `p${id}` });
const intoPeople = (db, options) => etl().use(insert(db.url, { table: 'people', ...options }));

both('records are stored, and passed on in order', async (t, db) => {
  await db.exec(PEOPLE);
  const people = range(2500, person);
  t.strictSame(await intoPeople(db).collect(people), people);
  t.equal(db.held(), 0);
  t.strictSame(await db.rows('SELECT id, name FROM people ORDER BY id'), people);
});

both('a record is committed before the next stage gets it', async (t, db) => {
  await db.exec(PEOPLE);
  const job = intoPeople(db, { batchSize: 2 }).use(() => db.column('SELECT max(id) FROM people'));
  t.strictSame(await job.collect(range(5, person)), [2, 2, 4, 4, 5]);
});

both("a slow source's records do not wait for a full batch", async (t, db) => {
  await db.exec(PEOPLE);
  async function* source() {
    yield person(1);
    await eventually(async () => (await db.column('SELECT id FROM people')).length);
    yield person(2);
  }
  await intoPeople(db).run(source());
  t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), [1, 2]);
});

both('a missing or undefined key gets the default, and null stays null', async (t, db) => {
  await db.exec(PEOPLE);
  await intoPeople(db).run([
    { id: 1, name: 'a', city: 'Oslo' },
    { id: 2, name: 'b' },
    { city: undefined, name: 'c', id: 3 },
    { id: 4, name: 'd', city: null, _headers: { type: 'other' } },
    Object.assign(Object.create({ city: 'inherited' }), person(5)),
  ]);
  t.strictSame(await db.column('SELECT city FROM people ORDER BY id'), [
    'Oslo',
    'none',
    'none',
    null,
    'none',
  ]);
});

both('values are bound and names are quoted', async (t, db) => {
  await db.exec(
    `CREATE TABLE "my ""best"" table; --" ("select" text, "it's ""$1"" ?" text, "__proto__" text)`,
  );
  const record = { select: `O'Neil'); DROP TABLE x; --`, [`it's "$1" ?`]: '$2 ? \\', ['__proto__']: 'é😀' };
  await etl()
    .use(insert(db.url, { table: 'my "best" table; --' }))
    .run(record);
  const [found] = await etl().use(query(db.url, 'SELECT * FROM "my ""best"" table; --"')).collect();
  t.strictSame(Object.entries(found), Object.entries(record));
});

both('_headers.type names the table, and upsertOn can go by table', async (t, db) => {
  await db.exec(`${PEOPLE}; CREATE TABLE pets (name text UNIQUE, owner integer REFERENCES people)`);
  const pet = (name, owner) => ({ _headers: { type: 'pets' }, name, owner });
  const owner = (id) => ({ _headers: { type: 'people' }, ...person(id) });
  const job = etl().use(insert(db.url, { upsertOn: { pets: 'name' } }));
  await job.run(owner(1));
  // The first pet puts its table ahead of the one that the last pet depends on.
  const { rejects } = await sorted(job, [pet('rex', 1), owner(2), { name: 'lost' }, pet('rex', 2)]);
  t.strictSame(await db.rows('SELECT * FROM pets'), [{ name: 'rex', owner: 2 }]);
  t.equal(rejects.length, 1);
  t.match(rejects[0].error.message, "the record's _headers.type must name one, but it is undefined");
});

both('an upsert sets the keys that it has, and the last record wins', async (t, db) => {
  await db.exec(`${PEOPLE}; INSERT INTO people VALUES (1, 'old', 'Oslo')`);
  await intoPeople(db, { upsertOn: 'id' }).run([
    { id: 1, name: 'new' },
    { id: 2, name: 'first' },
    { id: 2, name: 'second' },
    { id: '02', name: 'third' },
  ]);
  t.strictSame(await db.rows('SELECT * FROM people ORDER BY id'), [
    { id: 1, name: 'new', city: 'Oslo' },
    { id: 2, name: 'third', city: 'none' },
  ]);
});

both('an upsert may meet one key many times in a batch', async (t, db) => {
  await db.exec(PEOPLE);
  await intoPeople(db, { upsertOn: 'id' }).run(range(100, (n) => ({ id: n % 2, name: `p${n}` })));
  t.strictSame(await db.column('SELECT name FROM people ORDER BY id'), ['p100', 'p99']);
});

both('an upsert on all columns adds what is new', async (t, db) => {
  await db.exec('CREATE TABLE pairs (a integer, b integer, UNIQUE (a, b))');
  const job = etl().use(insert(db.url, { table: 'pairs', upsertOn: ['a', 'b'] }));
  await job.run([1, 2, 1].map((b) => ({ a: 1, b })));
  t.strictSame(await db.column('SELECT b FROM pairs ORDER BY b'), [1, 2]);

  const warnings = [];
  await job.on('ducted:warn', (message) => warnings.push(message)).run([{ a: 5 }, { a: 6 }]);
  t.strictSame(warnings, ['A record for "pairs" lacks "b", which upsertOn names.']);
});

const faults = {
  'a repeated key': [person(1), /unique/i],
  'a null': [{ id: 100, name: null }, /null/i],
  'a value of the wrong type': [{ id: 'abc', name: 'x' }, /mismatch|invalid input/],
  'an unknown key': [{ id: 101, name: 'x', age: 3 }, /no column "age".*It has: id, name, city/],
  'an invalid date': [{ id: 102, name: new Date(NaN) }, /"name" is an invalid Date/],
  'a promise': [{ id: 103, name: Promise.resolve() }, /"name" is a promise/],
  'a key with a NUL': [{ 'id\0': 104 }, /holds a NUL/],
  'a string': ['text', /must be an object .* but it is "text"/],
  'a Map': [new Map([['id', 1]]), /but it is a Map/],
};

both('each bad record of a batch reaches onReject alone', async (t, db) => {
  await db.exec(PEOPLE);
  const bad = Object.values(faults);
  const input = bad.flatMap(([record], at) => [person(2 * at + 1), record, person(2 * at + 2)]);
  const { output, rejects } = await sorted(intoPeople(db), input);
  t.strictSame(output, range(2 * bad.length, person));
  t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), range(2 * bad.length));
  t.equal(rejects.length, bad.length);
  for (const [at, [record, message]] of bad.entries()) {
    t.equal(rejects[at].record, record);
    t.match(rejects[at], { stage: 'insert', error: { message } });
  }
});

both('without onReject, the records before the bad one are stored, and none after it', async (t, db) => {
  await db.exec(PEOPLE);
  for (const [name, [record, message]] of Object.entries(faults)) {
    await db.exec('DELETE FROM people');
    const error = await failureOf(intoPeople(db).run(range(20, person).with(12, record)));
    t.match(error, { message, stage: 'insert', position: 13 }, name);
    t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), range(12));
  }
  t.equal(db.held(), 0);
});

both('a constraint that is checked at the commit rejects its record alone', async (t, db) => {
  await db.exec(`CREATE TABLE people (id integer PRIMARY KEY,
    boss integer REFERENCES people DEFERRABLE INITIALLY DEFERRED)`);
  const { rejects } = await sorted(intoPeople(db), [{ id: 1 }, { id: 2, boss: 9 }, { id: 3, boss: 1 }]);
  t.strictSame(
    rejects.map(({ record }) => record.id),
    [2],
  );
  t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), [1, 3]);
});

both('rejects can go to a table of the same database', async (t, db) => {
  await db.exec(`${PEOPLE}; CREATE TABLE rejects (record text, error text, stage text)`);
  const job = intoPeople(db).onReject(insert(db.url, { table: 'rejects' }));
  await job.run([person(1), person(1), person(2)]);
  const rows = await db.rows('SELECT * FROM rejects');
  t.equal(rows.length, 1);
  t.match(rows[0], { record: '{"id":1,"name":"p1"}', error: /unique/i, stage: 'insert' });
});

both("a fault that is no record's fails the run, even with onReject", async (t, db) => {
  await db.exec(PEOPLE);
  await t.rejects(sorted(intoPeople(db, { upsertOn: 'name' }), range(3, person)), /ON CONFLICT/);
});

both('any batch size stores what one insert after another would', async (t, db) => {
  await db.exec(PEOPLE);
  const record = fc.record(
    { id: fc.nat(8), name: fc.option(fc.string()), city: fc.string() },
    { requiredKeys: ['id', 'name'] },
  );
  const check = async (records, batchSize, upserts) => {
    const model = new Map();
    const refused = records.filter((record) => {
      if (record.name === null || (!upserts && model.has(record.id))) return true;
      return !model.set(record.id, { city: 'none', ...model.get(record.id), ...record });
    });
    await db.exec('DELETE FROM people');
    const { rejects } = await sorted(intoPeople(db, { batchSize, upsertOn: upserts ? 'id' : [] }), records);
    const rows = await db.rows('SELECT * FROM people');
    deepEqual(new Map(rows.map((row) => [row.id, row])), model);
    deepEqual(
      rejects.map(({ record }) => record),
      refused,
    );
  };
  const property = fc.asyncProperty(fc.array(record), fc.integer({ min: 1, max: 12 }), fc.boolean(), check);
  await t.resolves(fc.assert(property, { seed: 4, numRuns: 30 }));
});

both('runs that overlap all get their rows in', async (t, db) => {
  await db.exec(PEOPLE);
  const job = intoPeople(db, { upsertOn: 'id', batchSize: 50 });
  await Promise.all(range(6, (run) => job.run(range(200, (id) => person(run * 100 + id)))));
  t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), range(800).slice(100));
});

sqlite('a missing file and table are made, and that table grows with its records', async (t, db) => {
  const url = `sqlite:${db.folder}/new.db`;
  const job = etl().use(insert(url, { table: 'things', upsertOn: 'code' }));
  await job.run([{ code: '007' }, { code: 7, size: 1.5 }]);
  await job.run({ CODE: '007', colour: 'red' }, { config: { logLevel: 'silent' } });
  t.strictSame(await etl().use(query(url, 'SELECT * FROM things ORDER BY rowid')).collect(), [
    { code: '007', size: null, colour: 'red' },
    { code: 7, size: 1.5, colour: null },
  ]);
  await t.rejects(job.run({ code: 1, a: 1, A: 2 }), /"a" and "A" are one column/);
});

sqlite("whatever a table's conflict clause undoes, good records are stored once", async (t, db) => {
  for (const clause of ['ROLLBACK', 'FAIL', 'ABORT']) {
    await db.exec(
      `DROP TABLE IF EXISTS people; CREATE TABLE people (id, name NOT NULL ON CONFLICT ${clause})`,
    );
    const { rejects } = await sorted(
      intoPeople(db),
      range(60, person).toSpliced(30, 0, { id: 0, name: null }),
    );
    t.equal(rejects.length, 1, clause);
    t.strictSame(await db.column('SELECT id FROM people ORDER BY id'), range(60));
  }
});

postgres('a missing table fails the run, unless it is a record that names it', async (t, db) => {
  await t.rejects(sorted(intoPeople(db), person(1)), { code: 'NO_SUCH_TABLE' });
  const { rejects } = await sorted(etl().use(insert(db.url)), { _headers: { type: 'nope' }, id: 1 });
  t.match(rejects, exactly({ error: { message: 'There is no table "nope"' } }));
});

postgres('a table can be in a schema', async (t, db) => {
  await db.exec('CREATE SCHEMA "Sales"; CREATE TABLE "Sales".people (id integer, name text)');
  await intoPeople(db, { table: ['Sales', 'people'] }).run(person(1));
  t.strictSame(await db.rows('SELECT * FROM "Sales".people'), [person(1)]);
  await t.rejects(
    intoPeople(db, { table: 'Sales.people' }).run(person(1)),
    /write table: \['schema', 'name'\]/,
  );
});

both('a batch may have more values than a statement can take', async (t, db) => {
  const columns = range(1400, (n) => `c${n}`);
  await db.exec(`CREATE TABLE people (${columns.map((name) => `${name} integer`).join()})`);
  await intoPeople(db).run(range(60, (n) => Object.fromEntries(columns.map((name) => [name, n]))));
  t.strictSame(await db.column('SELECT c1400 FROM people ORDER BY c1'), range(60));
});

t.test('wrong use is refused at once', async (t) => {
  const db = 'sqlite::memory:';
  t.throws(() => insert({ table: 'people' }), /db must be a key of the config/);
  t.throws(() => insert(db, 'people'), /options must be like \{ table: 'people' \}/);
  t.throws(() => insert(db, { upsert: 'id' }), /one of table, upsertOn, batchSize, but it is "upsert"/);
  t.throws(() => insert(db, { table: '' }), /table must be a name/);
  t.throws(() => insert(db, { upsertOn: true }), /upsertOn must be a column/);
  t.throws(() => insert(db, { batchSize: 0 }), /batchSize must be a whole number/);
  t.throws(() => query(db), /sql must be a statement/);
  t.throws(() => query(db, 'SELECT $1', 5), /params must be an array/);
  t.throws(() => aggregate(' '), /sql must be a statement/);
});
