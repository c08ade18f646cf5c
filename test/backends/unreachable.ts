import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { couchdb } from 'ducted/workflow/couchdb';
import { postgres } from 'ducted/workflow/postgres';
import { runNode, spawnNode } from '../support/process.js';
import { startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { eventually } from '../support/waiting.js';
import { closedPort, listen, relay } from './fixtures/ports.js';

// Most of these wait out a time limit, so they run side by side.
t.jobs = 10;

const PASSWORD = 'hunter2@/x';
const LOGIN = `ducted:${encodeURIComponent(PASSWORD)}`;
const anyQueue = { push: async (_name, _job) => {}, pop: (_name, _callback) => {} };

/** For each back end: the server's name, and the workflow's options for that `LOGIN@HOST:PORT`. */
const backEnds = [
  ['PostgreSQL', (at) => ({ store: postgres(`postgres://${at}/db`), queue: anyQueue })],
  ['PostgreSQL', (at) => ({ store: memory(), queue: bullmq(`postgres://${at}/db`) })],
  ['Redis', (at) => ({ store: memory(), queue: bullmq(`redis://${at}`) })],
  ['CouchDB', (at) => ({ stateStore: couchdb({ url: `http://${at}`, db: 'db' }) })],
  ['CouchDB', (at) => ({ store: memory(), docStore: couchdb({ url: `http://${at}`, db: 'db' }) })],
] as const;

function hidesPassword(t, value) {
  const all = inspect(value, { depth: null, showHidden: true });
  t.notMatch(all, new RegExp(`hunter2|${btoa(`ducted:${PASSWORD}`)}`), 'no password shows');
}

async function pushFails(t, options, expected) {
  const flow = workflow('orders', options);
  const error = await flow.push({ id: 'a' }).catch((error) => error);
  await flow.close();
  t.match(error, expected);
  hidesPassword(t, error);
}

const eachFails = (t, port, why) =>
  Promise.all(
    backEnds.map(([name, optionsAt]) =>
      pushFails(t, optionsAt(`${LOGIN}@127.0.0.1:${port}`), {
        code: 'CANNOT_CONNECT',
        message: new RegExp(
          `^Cannot connect to ${name} at 127.0.0.1:${port}: .*(${why}).*Check that it runs`,
        ),
      }),
    ),
  );

void t.test('every back end fails clearly on a closed port', async (t) =>
  eachFails(t, await closedPort(t), 'ECONNREFUSED'),
);
void t.test('every back end gives up on a silent port', async (t) =>
  eachFails(t, (await listen(t)).port, 'timeout|no answer in 10 s'),
);

void t.test('every back end fails clearly on a port that hangs up', async (t) => {
  const { port } = await listen(t, (socket) => socket.once('data', () => socket.end()));
  await eachFails(t, port, '.');
});

void t.test('a password that the server repeats in its complaint is not shown', async (t) => {
  const { port } = await listen(t, (socket) =>
    socket.on('data', (commands) =>
      socket.write(`-ERR bad '${PASSWORD}'\r\n`.repeat(`${commands}`.match(/^\*/gm).length)),
    ),
  );
  const queue = bullmq(`redis://${LOGIN}@127.0.0.1:${port}`);
  await pushFails(t, { store: memory(), queue }, { message: /Redis at .*bad '\*\*\*'/ });
});

void t.test('a URL that cannot be read is refused, and not shown', async (t) => {
  const makers = { postgres, redis: bullmq, http: (url) => couchdb({ url, db: 'db' }) };
  for (const [scheme, make] of Object.entries(makers)) {
    const logins = ['u:hunter2/x', 'u:12/hunter2', 'u:12#hunter2', 'u:12?hunter2', 'u:hunter2%zz'];
    const urls = logins.map((login) => `${scheme}://${login}@127.0.0.1/db`);
    for (const url of [...urls, 'u:hunter2@127.0.0.1', 'mysql://u:hunter2@127.0.0.1', '', undefined])
      hidesPassword(
        t,
        t.throws(() => make(url), { code: 'BAD_ARGUMENT' }),
      );
  }
  const url = 'http://u:hunter2@127.0.0.1';
  for (const options of [url, { url: 'db', db: url }, { url, db: 'Orders' }, { url, db: 'a', name: 'b' }])
    hidesPassword(
      t,
      t.throws(() => couchdb(options as never), { code: 'BAD_ARGUMENT' }),
    );
  for (const url of ['postgres:///db', 'postgresql://u@/db?host=/run/pg', 'postgres://h:1/db?user=a@b'])
    t.doesNotThrow(() => postgres(url), url);
});

void t.test('a missing package is named', async (t) => {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  const cwd = mkdtempSync(join(tmpdir(), 'ducted-peers-'));
  t.teardown(() => rmSync(cwd, { recursive: true }));
  for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(cwd, name), { recursive: true });
  mkdirSync(join(cwd, 'node_modules'));
  const install = (name) => symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of new Set(Object.keys(dependencies).map((name) => name.split('/')[0]))) install(name);
  const call = async (name, argument) => {
    const script = `(await import('ducted/workflow/${name}')).${name}(${JSON.stringify(argument)})`;
    return (await runNode(['--input-type=module', '-e', script], { cwd, env: { NODE_PATH: undefined } }))
      .stderr;
  };
  t.match(await call('postgres', 'postgres://127.0.0.1/db'), /Run: npm install pg\n/);
  t.match(await call('couchdb', { url: 'http://127.0.0.1', db: 'db' }), /Run: npm install nano/);
  t.match(await call('bullmq', 'redis://127.0.0.1'), /Run: npm install bullmq\n/);
  install('bullmq');
  t.match(await call('bullmq', 'redis://127.0.0.1'), /Run: npm install ioredis\n/);
  t.match(await call('bullmq', 'postgres://127.0.0.1/db'), /Run: npm install pg\n/);
});

void t.test('with real servers', skipWithout('postgres', 'redis'), async (t) => {
  const started = (t, starting) => starting.then((server) => (t.teardown(server.stop), server));
  const startBoth = (t) =>
    Promise.all([started(t, startPostgres({ fsync: false })), started(t, startRedis({ password: 'right' }))]);
  // A test that halts a server has its own.
  const [database, redis] = await startBoth(t);
  t.jobs = 10;

  void t.test('a wrong password fails the push, and is not shown', async (t) => {
    for (const [name, optionsAt] of backEnds.slice(0, 3)) {
      const { host } = new URL(name === 'Redis' ? redis.url : database.url);
      await pushFails(t, optionsAt(`${LOGIN}@${host}`), {
        code: 'CANNOT_CONNECT',
        message: /Check the user/,
      });
    }
  });

  void t.test('a database that is not there fails the push, with the cause', async (t) => {
    const store = postgres(`${database.url}_not`);
    await pushFails(t, { store, queue: anyQueue }, { message: /"postgres_not" does not exist/ });
    const queue = bullmq(`${redis.url}/99`);
    await pushFails(t, { store: memory(), queue }, { message: /DB index is out of range/ });
  });

  void t.test(
    'a worker waits for a Redis that is down, and what is pushed meanwhile is not lost',
    async (t) => {
      const logged = [];
      const redis = await started(t, startRedis());
      await redis.halt();
      const flow = workflow('late', {
        store: memory(),
        queue: bullmq(redis.url),
        error: (line) => logged.push(line),
      });
      t.teardown(() => flow.close());
      flow.on('initial', async () => {}, { next: 'done' });
      await eventually(() => logged.length);
      t.match(logged[0], /^late: Cannot connect to Redis at/);
      await redis.start();
      await flow.result(await flow.push({}));

      await redis.halt();
      await t.rejects(flow.push({ id: 'a' }), { code: 'NOT_QUEUED', message: /Cannot connect to Redis/ });
      await redis.start();
      t.strictSame(await flow.result('a'), { id: 'a' });
    },
  );

  void t.test('a worker that starts in an outage, after its workflow has connected, gets work', async (t) => {
    const redis = await started(t, startRedis());
    const logged = [];
    const flow = workflow('early', {
      store: memory(),
      queue: bullmq(redis.url),
      error: (line) => logged.push(line),
    });
    t.teardown(() => flow.close());
    await flow.counts();
    await redis.halt();
    flow.on('initial', async () => {}, { next: 'done' });
    await eventually(() => logged.length);
    await redis.start();
    // The second comes to a worker that waits for jobs.
    for (const id of ['a', 'b'])
      t.strictSame(await flow.result(await flow.push({ id }), { signal: AbortSignal.timeout(20_000) }), {
        id,
      });
  });

  void t.test('a connection to Redis that goes silent is replaced', async (t) => {
    const { url, freeze } = await relay(t, redis.url);
    const flow = workflow('silent', { store: memory(), queue: bullmq(url), error() {} });
    t.teardown(() => flow.close());
    flow.on('initial', async () => {}, { next: 'done' });
    await flow.result(await flow.push({}));
    freeze();
    await t.rejects(flow.push({ id: 'a' }), { code: 'NOT_QUEUED', message: /no answer in 10 s/ });
    t.strictSame(await flow.result('a'), { id: 'a' });
  });

  async function exitsAfter(t, backEnd, fault) {
    const env = { BACK_END: JSON.stringify(backEnd) };
    const child = spawnNode([new URL('fixtures/closing.js', import.meta.url)], { env });
    t.teardown(() => child.kill('SIGKILL'));
    await child.printed(/ready/);
    await fault();
    child.stdin.end();
    t.hasStrict(await child.ended, { code: 0, stdout: 'ready\nclosed\n' });
  }

  void t.test('close lets the process exit, though the servers have gone silent', async (t) => {
    const silenced = async (queueUrl?) => {
      const url = await database.freshDatabase();
      const relays = [await relay(t, url), await relay(t, queueUrl ?? url)];
      const backEnd = { postgres: relays[0].url, bullmq: relays[1].url };
      await exitsAfter(t, backEnd, () => relays.forEach(({ freeze }) => freeze()));
    };
    await Promise.all([silenced(redis.url), silenced()]);
  });

  void t.test('close lets the process exit, though the servers are down', async (t) => {
    const [database, redis] = await startBoth(t);
    const { url } = database;
    await exitsAfter(t, { postgres: url, bullmq: redis.url }, () => redis.halt());
    await exitsAfter(t, { postgres: url, bullmq: url }, () => database.halt());
  });
});
