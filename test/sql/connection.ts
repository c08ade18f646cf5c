import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { pipe } from 'ducted';
import { connection, etl, insert, query } from 'ducted/etl';
import t from 'tap';
import { runNode } from '../support/process.js';
import { eventually } from '../support/waiting.js';
import { databases, failureOf, numbers, openBare, range, sorted } from './fixtures/databases.js';

const { both, sqlite, postgres } = databases(t);
const connected = (db) => etl('job', { db: db.url }).use(connection('db'));
const using = (db, work) =>
  connected(db)
    .use((_, context) => work(context.db))
    .run();
const selectOne = (db, config) => etl('job', config).use(query(db, 'SELECT 1 AS one')).collect();

both('the connection is on the context, for functions and pipes, until the end', async (t, db) => {
  let kept;
  const count = pipe(
    async (ctx) => void (ctx.data = (await ctx.db.query('SELECT max(n) AS most FROM t'))[0]),
  );
  const job = connected(db)
    .use({ open: ({ db }) => (kept = db).execute('CREATE TABLE t (n integer); INSERT INTO t VALUES (0)') })
    .use(async (n, { db }) => ({ changed: await db.execute('UPDATE t SET n = $1', [n]) }))
    .use((result) => void t.strictSame(result, { changed: 1 }))
    .use(count);
  t.strictSame(await job.collect([5, 6]), [{ most: 5 }, { most: 6 }]);
  t.equal(db.held(), 0);
  await t.rejects(kept.query('SELECT 1'), { code: 'CLOSED' });
});

both('execute counts the rows that it changed', (t, db) =>
  using(db, async (sql) => {
    t.equal(await sql.execute('CREATE TABLE t (n integer); INSERT INTO t VALUES (1), (2); SELECT 1'), 2);
    t.equal(await sql.execute('CREATE TABLE u (n integer)'), 0);
    await t.rejects(sql.execute('DELETE FROM t; SELECT * FROM nowhere'), /nowhere/);
    t.equal(await sql.execute('DELETE FROM t WHERE n > $1', [0]), 2, 'several statements are all or nothing');
    await t.rejects(sql.execute('BEGIN'), /Use transaction\(work\)/);
    await t.rejects(sql.query('SELECT $1', 1), /params must be an array/);
  }),
);

both('a transaction is all or nothing, through either handle', async (t, db) => {
  await db.exec('CREATE TABLE t (n integer UNIQUE)');
  await using(db, async (sql) => {
    const add = (handle, n) => handle.execute('INSERT INTO t VALUES ($1)', [n]);
    t.strictSame(await sql.transaction((inside) => Promise.all([add(inside, 1), add(sql, 2)])), [1, 1]);
    const undone = sql.transaction(async (inside) => {
      await add(inside, 3);
      await add(sql, 4);
      await add(sql, 1);
    });
    await Promise.all([t.rejects(undone, /unique/i), add(sql, 5)]);
    await t.rejects(
      sql.transaction(() => sql.transaction(() => {})),
      /They do not nest/,
    );
  });
  t.strictSame(await db.column('SELECT n FROM t ORDER BY n'), [1, 2, 5]);
});

postgres('a transaction whose error was swallowed does not pass for committed', (t, db) =>
  t.rejects(
    using(db, (sql) => sql.transaction(() => sql.query('SELECT 1 / 0').catch(() => {}))),
    { code: 'ROLLED_BACK' },
  ),
);

both('the connection can write while a query of the same database is open', async (t, db) => {
  await db.exec(`CREATE TABLE big AS ${numbers(2000)}`);
  await connected(db)
    .use(query('db', 'SELECT n FROM big'))
    .use(({ n }, { db }) => (n % 500 ? null : db.execute('DELETE FROM big WHERE n < $1', [n])))
    .run();
  t.strictSame(await db.column('SELECT n FROM big'), [2000]);
});

/** Reads many rows, writes what it reads, and then calls `each`. */
const busy = (db, each) =>
  connected(db)
    .use(query('db', numbers(20_000)))
    .use(insert('db', { table: 't', batchSize: 100 }))
    .use(each);

both('failure, abort and leaving early close everything before the run settles', async (t, db) => {
  await db.exec('CREATE TABLE t (n integer)');
  const error = new Error('stop');
  const endings = {
    failure: () => failureOf(busy(db, ({ n }) => (n === 250 ? Promise.reject(error) : undefined)).run()),
    abort() {
      const controller = new AbortController();
      const job = busy(db, ({ n }) =>
        n === 250 ? (controller.abort(error), new Promise(() => {})) : undefined,
      );
      return failureOf(job.run(undefined, { signal: controller.signal }));
    },
    async leaving() {
      for await (const { n } of busy(db, () => {}).stream()) if (n === 250) return error;
    },
  };
  for (const [name, end] of Object.entries(endings)) {
    t.equal(await end(), error, name);
    t.equal(db.held(), 0);
    t.strictSame(await db.column('SELECT n FROM t ORDER BY n'), range(300), 'whole batches stay');
    await db.exec('DELETE FROM t');
  }
});

both('after a failure a component can still tidy up', async (t, db) => {
  const job = connected(db).use({
    process: () => Promise.reject(new Error('broken')),
    close: ({ db }) => db.execute('CREATE TABLE tidied AS SELECT 1 AS n'),
  });
  await t.rejects(job.run(), /broken/);
  t.strictSame(await db.column('SELECT n FROM tidied'), [1]);
});

both('an abort undoes an open transaction', async (t, db) => {
  await db.exec('CREATE TABLE t (n integer)');
  const controller = new AbortController();
  const job = connected(db).use((_, { db }) =>
    db.transaction(async () => {
      await db.execute('INSERT INTO t VALUES (1)');
      controller.abort(new Error('stop'));
      await new Promise(() => {});
    }),
  );
  await t.rejects(job.run(undefined, { signal: controller.signal }), /stop/);
  t.equal(db.held(), 0);
  t.strictSame(await db.rows('SELECT * FROM t'), []);
});

const SLEEPERS = `SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()`;

// This fails if pg drops the private fields that lib/sql/postgres/cancel.ts reads.
postgres('an abort cancels a statement on the server', async (t, db) => {
  await db.exec('CREATE TABLE t (n integer, slow text DEFAULT pg_sleep(500)::text)');
  const sleep = 'SELECT pg_sleep(500)';
  for (const component of [
    query('db', sleep),
    insert('db', { table: 't' }),
    (_, { db }) => db.query(sleep),
  ]) {
    const controller = new AbortController();
    const failure = failureOf(connected(db).use(component).run({ n: 1 }, { signal: controller.signal }));
    await eventually(async () => (await db.rows(SLEEPERS)).length);
    controller.abort(new Error('stop'));
    t.equal(await failure, controller.signal.reason);
    t.equal(db.held(), 0);
    t.strictSame(await db.rows(SLEEPERS), []);
  }
});

postgres('a lost connection fails the run, and rejects no record', async (t, db) => {
  const dropAll = () =>
    db.exec(`SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
      WHERE application_name = 'ducted' AND datname = current_database()`);
  const asking = etl().use(query(db.url, 'SELECT pg_sleep($1)', () => [500]));
  const failure = failureOf(sorted(asking, [{}]));
  await eventually(async () => (await db.rows(SLEEPERS)).length);
  await dropAll();
  t.match(await failure, { message: /terminat/ }, 'in a statement');

  const reading = etl()
    .use(query(db.url, numbers(1e6)))
    .use(({ n }) => (n === 1 ? dropAll() : null));
  await t.rejects(sorted(reading), /terminat|was lost/, 'between two pages');
  t.equal(db.held(), 0);
});

sqlite('a locked file is waited for, without blocking the process', async (t, db) => {
  const other = openBare(db.file);
  const job = etl().use(insert(db.url, { table: 't' }));
  other.exec('BEGIN IMMEDIATE');
  await t.rejects(job.run({ n: 1 }, { signal: AbortSignal.timeout(200) }), { name: 'TimeoutError' });
  setTimeout(() => other.close(), 200);
  await job.run({ n: 2 });
  t.strictSame(await db.column('SELECT n FROM t'), [2]);
});

sqlite('a file that is missing, or is no database, is named and left as it is', async (t, db) => {
  const missing = join(db.folder, 'missing.db');
  await t.rejects(selectOne(`sqlite:${missing}`), {
    code: 'CANNOT_CONNECT',
    message: `${missing}: there is no`,
  });
  t.notOk(existsSync(missing));
  const text = 'name,city\n'.repeat(50);
  writeFileSync(db.file, text);
  const job = etl().use(insert(db.url, { table: 't' }));
  await t.rejects(job.run({ n: 1 }), {
    code: 'CANNOT_CONNECT',
    message: `${db.file}: file is not a database`,
  });
  t.equal(readFileSync(db.file, 'utf8'), text);
  t.equal(db.held(), 0);
});

t.test('the stages of a run share a database in memory, and runs do not', async (t) => {
  const job = etl('job', { db: 'sqlite::memory:' })
    .use(insert('db', { table: 't' }))
    .use(query('db', 'SELECT n FROM t'));
  t.strictSame(await Promise.all([job.collect({ n: 1 }), job.collect({ n: 2 })]), [[{ n: 1 }], [{ n: 2 }]]);
});

t.test('a wrong db says what it may be', async (t) => {
  await t.rejects(selectOne('crm.db', { main: 1 }), /sqlite:PATH.* but it is "crm.db". The config has: main/);
  await t.rejects(selectOne('main', { main: undefined }), /config.main must be .* but it is undefined/);
  t.throws(() => connection('signal'), /one that the context does not use itself/);
});

postgres('db may be a pool, also in the config, and that stays open', async (t, db) => {
  const pool = db.pool();
  t.strictSame(await selectOne(pool), [{ one: 1 }]);
  t.strictSame(await selectOne('main', { main: pool }), [{ one: 1 }]);
  t.strictSame([pool.totalCount, pool.idleCount, pool.ending], [1, 1, false]);
});

postgres('no error shows a password', async (t, db) => {
  const { password } = db.server;
  const { host } = new URL(db.url);
  // It takes connections, and never answers.
  const mute = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  t.teardown(() => mute.close());
  await once(mute, 'listening');
  const silent = `${db.url.replace(host, `127.0.0.1:${mute.address().port}`)}?connect_timeout=1`;
  const cases = [
    [() => selectOne(db.url.replace(password, `${password}x`)), `at ${host}: password authentication failed`],
    [
      () => selectOne(`postgres://ducted@${host}/nope?password=${password}`),
      'database "nope" does not exist',
    ],
    [() => selectOne(db.pool({ connectionString: `${db.url}x` })), `Cannot connect to PostgreSQL at ${host}`],
    [() => selectOne(silent), 'no answer in 1 s'],
    [() => selectOne(db.url.replace(password, `12/${password}`)), 'percent-encoded'],
    [() => selectOne(db.url.replace(password, `a@${password}/x`)), 'percent-encoded'],
    [() => selectOne(db.url.replace(host, `${host}99999`)), 'The PostgreSQL URL cannot be read'],
    [() => selectOne(db.url.replace('postgres:', 'mysql:')), 'a string of another form'],
    [() => selectOne('db', { db: `host=127.0.0.1 password=${password}` }), 'a string of another form'],
    [async () => connection(db.url), 'must be the key under which'],
    [async () => query('SELECT 1', db.url), 'sql must be a statement'],
    [async () => insert('people', db.url), 'options must be'],
  ];
  for (const [attempt, message] of cases) {
    const error = await failureOf(attempt());
    t.match(error.message, message);
    t.notMatch(inspect(error, { depth: 10, showHidden: true }), password);
  }
});

postgres('a missing driver is named, with how to install it', async (t, db) => {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  const outside = mkdtempSync(join(tmpdir(), 'ducted-peers-'));
  t.teardown(() => rmSync(outside, { recursive: true }));
  const modules = join(outside, 'node_modules');
  mkdirSync(modules);
  for (const name of ['dist', 'package.json']) {
    cpSync(join(root, name), join(modules, 'ducted', name), { recursive: true });
  }
  const install = (name) => symlinkSync(join(root, 'node_modules', name), join(modules, name));
  Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies).forEach(install);
  const script = `import { etl, query } from 'ducted/etl';
    await etl().use(query(process.argv[1], 'SELECT 1')).run().catch((e) => console.log(e.code, e.message))`;
  const says = async (url, flags = []) => {
    const options = { cwd: outside, env: { NODE_PATH: undefined } };
    return (await runNode([...flags, '--input-type=module', '-e', script, url], options)).stdout;
  };

  const withoutOwn = process.versions.sqlite ? ['--no-experimental-sqlite'] : [];
  t.match(await says('sqlite::memory:', withoutOwn), /^MISSING_PEER .*Run: npm install better-sqlite3/);
  t.match(await says(db.url), /^MISSING_PEER .*Run: npm install pg /);
  install('pg');
  t.match(await says(db.url), /^MISSING_PEER .*Run: npm install pg-cursor/);
});
