// What is promised under each kind of failure, with real processes. killed.ts has the kills between writes.
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { sqlite, workflow } from 'ducted/workflow';
import t from 'tap';
import { fleet } from '../support/fleet.js';
import { exactly } from '../support/patterns.js';
import { run, spawnNode } from '../support/process.js';
import { eventually } from '../support/waiting.js';

const script = new URL('fixtures/troubled.js', import.meta.url);

function setUp(t) {
  const folder = mkdtempSync(join(tmpdir(), 'ducted-'));
  const file = join(folder, 'orders.db');
  const [opened, children] = [[], []];
  t.teardown(async () => {
    await Promise.all(children.map((child) => (child.kill('SIGKILL'), child.ended)));
    await Promise.all(opened.map((each) => each.close()));
    rmSync(folder, { recursive: true });
  });
  return {
    folder,
    file,
    open: (options) =>
      opened[opened.push(workflow('orders', { store: sqlite(file), error() {}, ...options })) - 1],
    spawn: (...args) => children[children.push(spawnNode([script, file, ...args])) - 1],
    log: () => (existsSync(`${file}.log`) ? readFileSync(`${file}.log`, 'utf8') : ''),
  };
}

const sign = (by) => async (ctx) => void (ctx.data.by = by);

await t.test('a worker that was blocked past its lease cannot commit', async (t) => {
  const { file, open, spawn, log } = setUp(t);
  await open().push({ id: 'A' });
  const blocked = spawn('blocking');
  await eventually(log);
  const warnings = [];
  const other = open().on('initial', sign('the other'), { next: 'done' });
  other.events.on('ducted:warn', (message) => warnings.push(message));
  await other.result('A');
  writeFileSync(`${file}.go`, '');
  t.match(await blocked.ended, { code: 0, stdout: /taken over/ });
  const { doc, transitions } = await other.inspect('A');
  t.strictSame([doc.by, transitions.length], ['the other', 1]);
  t.match(warnings, exactly(/taken over in initial/));
});

await t.test('a handler that outlasts its lease during close() still commits, and runs once', async (t) => {
  const { open, spawn, log } = setUp(t);
  await open().push({ id: 'A' });
  const closing = spawn('closing');
  await eventually(log);
  const other = open().on('initial', sign('the other'), { next: 'done' });
  t.hasStrict(await closing.ended, { code: 0, stderr: '' }, 'and then the process exits by itself');
  t.strictSame([(await other.result('A')).by, log()], ['the closing one', 'started\n']);
});

await t.test('of calls from four processes at once, one wins', async (t) => {
  const { open, spawn } = setUp(t);
  const first = open().on('initial', sign('me'), { next: 'done' });
  await first.result(await first.push({ id: 'A' }));
  await first.close();
  for (const call of [
    ['back', 'A', 'initial'],
    ['play', 'A'],
  ]) {
    const callers = [1, 2, 3, 4].map(() => spawn('calling', ...call));
    // All four have read the same version before any of them writes.
    await Promise.all(callers.map((caller) => caller.printed(/about to write/)));
    for (const caller of callers) caller.stdin.end();
    const ends = await Promise.all(callers.map((caller) => caller.ended));
    t.strictSame(ends.map(({ stdout }) => String(stdout).trim()).sort(), [
      'CONFLICT',
      'CONFLICT',
      'CONFLICT',
      'won',
    ]);
  }
});

await t.test("a renamed state's documents wait, visibly", async (t) => {
  const { file, open } = setUp(t);
  const old = open({ work: ['initial'] })
    .on('initial', sign('old'), { next: 'paid' })
    .on('paid', sign('old'));
  await old.push({ id: 'A' });
  await eventually(async () => (await old.state('A')) === 'paid');
  await old.close();

  // The fleet's definition has no state "paid".
  const renamed = await fleet(t, { sqlite: file }, { name: 'orders', leaseMs: 300 });
  renamed.start(1);
  await renamed.check(await renamed.push(3));
  await sleep(600);
  t.strictSame(await renamed.client.counts(), { paid: 1, done: 3 });
  t.hasStrict(await renamed.client.inspect('A'), { state: 'paid', status: 'running' });
  t.equal((await open().on('paid', sign('mended')).result('A')).by, 'mended');
});

await t.test('a circular error with a BigInt, a NUL and a huge message is recorded', async (t) => {
  const { open, spawn } = setUp(t);
  const client = open();
  await client.push({ id: 'A' });
  t.equal((await spawn('circular').ended).code, 0);
  const error = await client.result('A').catch((error) => error);
  t.strictSame([error.name, error.code, error.message.slice(0, 7)], ['RangeError', 'E_ODD', 'nul \0 x']);
  t.strictSame([error.cause.message, error.cause.code, error.cause.cause], ['inner', '7', '[circular]']);
  t.match(error.message.slice(-30), /… \(10000006 characters\)$/);
});

await t.test("a retry's wait, and its count, survive a restart", async (t) => {
  const { open, spawn } = setUp(t);
  await open().push({ id: 'A' });
  const before = Date.now();
  t.equal((await spawn('failing').ended).signal, 'SIGKILL');
  const times = [];
  const fail = async () => {
    times.push(Date.now());
    throw new Error('still not');
  };
  await t.rejects(
    open()
      .on('initial', fail, { retry: { attempts: 2 } })
      .result('A'),
    /still not/,
  );
  t.equal(times.length, 1, 'the first attempt counted');
  t.ok(times[0] >= before + 3000);
});

await t.test('a document that kills each worker is failed, and those beside it finish', async (t) => {
  const { open, spawn } = setUp(t);
  const client = open();
  const ids = await client.pushMany(Array.from({ length: 9 }, (_, id) => ({ id, poison: id === 4 })));
  const outcomes = Promise.allSettled(ids.map((id) => client.result(id)));
  let deaths = 0;
  while (await Promise.race([spawn('poisoned').ended, outcomes.then(() => false)])) deaths++;
  t.equal(deaths, 5);
  t.match((await outcomes)[4].reason, { code: 'CRASHED', message: /5 times in "initial"/ });
  t.strictSame(await client.counts(), { done: 8, error: 1 });
});

await t.test(
  'a slow document beside one that kills its worker three leases in is not failed with it',
  async (t) => {
    const { open, spawn } = setUp(t);
    const client = open();
    const ids = await client.pushMany([{ poison: true }, { poison: false }]);
    const outcomes = Promise.allSettled(ids.map((id) => client.result(id)));
    while (await Promise.race([spawn('slowlyPoisoned').ended, outcomes.then(() => false)]));
    t.strictSame(
      (await outcomes).map(({ reason, status }) => reason?.code ?? status),
      ['CRASHED', 'fulfilled'],
    );
  },
);

await t.test('a full disk rejects push, and loses nothing that was taken', async (t) => {
  const { file, open } = setUp(t);
  const limited = ['-c', 'ulimit -f 2000; exec "$@"', 'sh', process.execPath, script, file, 'filling'];
  const { taken, code, message } = JSON.parse((await run('sh', limited)).stdout);
  t.equal(code, 'STORE_FAILED');
  t.match(message, file);
  t.ok(taken.length > 0);
  t.strictSame(
    (await open().list({ limit: 1000 })).map(({ id }) => id),
    taken.map(String).sort(),
  );
});

await t.test('a read-only file rejects push', async (t) => {
  const { folder, file, open, spawn } = setUp(t);
  const owner = open();
  await owner.push({});
  await owner.close();
  chmodSync(folder, 0o777);
  chmodSync(file, 0o444);
  const { taken, code, message } = JSON.parse((await spawn('filling', 'unprivileged').ended).stdout);
  t.strictSame([taken, code], [[], 'STORE_FAILED']);
  t.match(message, /orders\.db: .*readonly.*writable/);
});

await t.test(
  "a file that is corrupt, newer or another program's is refused by name, untouched",
  async (t) => {
    const edit = (file, sql) => new Database(file).exec(sql).close();
    const spoilers = [
      ['BAD_STORE', (file) => writeFileSync(file, 'These are not the bytes of a database. '.repeat(200))],
      ['BAD_STORE', (file) => writeFileSync(file, readFileSync(file).fill(0xff, 100))],
      ['BAD_STORE', (file) => writeFileSync(file, readFileSync(file).subarray(0, 5000))],
      ['BAD_STORE', (file) => (rmSync(file), edit(file, 'CREATE TABLE recipes (name)'))],
      ['NEWER_FORMAT', (file) => edit(file, 'PRAGMA user_version = 3')],
    ];
    for (const [code, spoil] of spoilers) {
      await t.test(code, async (t) => {
        const { file, open, spawn } = setUp(t);
        const owner = open();
        await owner.push({});
        await owner.close();
        spoil(file);
        const before = readFileSync(file);
        await t.rejects(open().push({}), { code, message: file });
        t.match((await spawn('poisoned').ended).stderr, file, 'a worker says so, and exits');
        t.ok(readFileSync(file).equals(before));
      });
    }
  },
);

await t.test('processes that race to create a file all succeed', async (t) => {
  const workers = await fleet(t, { sqlite: setUp(t).file });
  const calls = (n) => [
    ['push', { id: n, trail: [] }],
    ['result', n],
  ];
  const ids = [1, 2, 3, 4, 5];
  const ends = await Promise.all(ids.map((n) => workers.spawn({ calls: calls(n) }).ended));
  t.strictSame(
    ends.map(({ code }) => code),
    [0, 0, 0, 0, 0],
  );
  await workers.check(ids);
});

await t.test('history only grows, and an unchanged document is stored once', async (t) => {
  const { file, open } = setUp(t);
  const workers = await fleet(t, { sqlite: file }, { name: 'orders' });
  const rows = () => {
    const db = new Database(file, { readonly: true });
    return [db.prepare('SELECT * FROM history ORDER BY seq').all(), db.close()][0];
  };
  await workers.spawn({
    calls: [
      ['push', { id: 'A', trail: [] }],
      ['result', 'A'],
    ],
  }).ended;
  const before = rows();
  await workers.spawn({ calls: [['back', 'A', 'initial']] }).ended;
  const idle = open()
    .on('initial', async () => {}, { next: 'one' })
    .on('one', async () => {});
  await idle.play('A');
  await idle.result('A');
  t.strictSame(rows().slice(0, 4), before);
  t.strictSame(
    rows().map(({ doc }) => doc !== null),
    [true, true, true, true, false, false, false, false, false],
  );
});
