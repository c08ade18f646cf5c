import { once } from 'node:events';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { Redis } from 'ioredis';
import pg from 'pg';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import { runNode, succeed } from '../support/process.js';
import { startPostgres } from '../support/servers.js';
import { program, skipWithout } from '../support/system.js';
import { eventually, gate } from '../support/waiting.js';
import { startPgBouncer, startRedisWith } from './fixtures/deployments.js';
import { closedPort } from './fixtures/ports.js';
import { idsOf } from './fixtures/records.js';

const warn = t.capture(console, 'warn');
const as = (url, username) => Object.assign(new URL(url), { username, password: 'secret' }).href;

async function sql(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Takes documents through a retry, and so through the queue twice, with no fault on the way. */
async function works(t, options, name = 'orders') {
  const faults = [];
  const warnedBefore = warn.calls.length;
  const flow = workflow(name, { store: memory(), ...options, error: (line) => faults.push(line) });
  const keys = new Set();
  const failOnce = async ({ key }) => {
    if (!keys.has(key) && keys.add(key)) throw new Error('once');
  };
  flow.on('initial', failOnce, { next: 'done', retry: { attempts: 2, delayMs: 20 } });
  try {
    const ids = await flow.pushMany(idsOf(20).map((id) => ({ id })));
    await Promise.all(ids.map((id) => flow.result(id)));
    t.strictSame(await flow.counts(), { done: 20 });
  } finally {
    await flow.close();
  }
  t.strictSame([...faults.filter((line) => !/once/.test(line)), ...warn.calls.slice(warnedBefore)], []);
}

async function isRefused(t, url, message) {
  const flow = workflow('orders', { store: memory(), queue: bullmq(url) });
  await t.rejects(flow.push({}), { code: 'UNSUPPORTED', message });
  await flow.close();
}

await t.test('through PgBouncer', skipWithout('postgres', 'pgbouncer'), async (t) => {
  const server = await startPostgres({ fsync: false });
  t.teardown(server.stop);

  await t.test('the store and the queue work in session mode', async (t) => {
    const url = await startPgBouncer(t, await server.freshDatabase(), 'session');
    await works(t, { store: postgres(url), queue: bullmq(url) });
  });

  await t.test('the store works in transaction mode, with the queue beside the pooler', async (t) => {
    const direct = await server.freshDatabase();
    await works(t, {
      store: postgres(await startPgBouncer(t, direct, 'transaction')),
      queue: bullmq(direct),
    });
  });

  await t.test('the store names the fix in statement mode', async (t) => {
    const url = await startPgBouncer(t, await server.freshDatabase(), 'statement');
    await t.rejects(
      postgres(url).open('orders'),
      /statement pooling mode. Use a pool in transaction or session mode/,
    );
  });

  await t.test(
    "the queue is refused in the other modes, and spoils no other client's search path",
    async (t) => {
      const setUps = [
        ['transaction'],
        ['transaction', 'server_round_robin = 1\nmin_pool_size = 3'],
        ['statement'],
      ];
      const refuse = async ([mode, settings]) => {
        const url = await startPgBouncer(t, server.url, mode, settings);
        await isRefused(t, url, /pooler in transaction or statement mode.*or a pool in session mode/);
        t.strictSame(await sql(url, 'SHOW search_path'), [{ search_path: '"$user", public' }]);
      };
      await Promise.all(setUps.map(refuse));
    },
  );
});

await t.test('the queue on PostgreSQL', skipWithout('postgres'), async (t) => {
  const server = await startPostgres({ fsync: false });
  t.teardown(server.stop);

  await t.test('works where transactions are serializable, also as workers race to migrate', async (t) => {
    const url = await server.freshDatabase();
    await sql(
      url,
      `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET default_transaction_isolation TO serializable`,
    );
    await Promise.all(['a', 'b', 'c'].map((name) => works(t, { queue: bullmq(url) }, name)));
  });

  await t.test('needs the right to create only until its schema is there', async (t) => {
    const url = await server.freshDatabase();
    await sql(url, "CREATE ROLE app LOGIN PASSWORD 'secret'");
    const flow = workflow('orders', { store: memory(), queue: bullmq(as(url, 'app')) });
    await t.rejects(flow.push({}), { code: 'QUEUE_FAILED', message: /once as the database's owner/ });
    await flow.close();
    await works(t, { queue: bullmq(url) });
    await sql(
      url,
      `GRANT USAGE ON SCHEMA bullmq TO app; GRANT USAGE ON ALL SEQUENCES IN SCHEMA bullmq TO app;
       GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA bullmq TO app`,
    );
    await works(t, { queue: bullmq(as(url, 'app')) });
  });

  await t.test('loses no document when its schema is dropped', async (t) => {
    const url = await server.freshDatabase();
    const options = { store: memory(), queue: bullmq(url), concurrency: 1, leaseMs: 1000, error() {} };
    const [started, held] = [gate(), gate()];
    const flow = workflow('orders', options).on('initial', async () => (started.open(), held), {
      next: 'done',
    });
    t.teardown(() => flow.close());
    await flow.pushMany([{}, {}, {}]);
    await started;
    await sql(url, 'DROP SCHEMA bullmq CASCADE');
    held.open();
    await eventually(async () => (await flow.counts()).done === 3);
    t.ok(await flow.result(await flow.push({})), 'and takes new ones');
  });
});

await t.test('on Redis', skipWithout('redis'), async (t) => {
  await t.test('a user with the rules that the refusal names works, though it lacks INFO', async (t) => {
    const users = {
      enough: '~ducted:* +@all -@dangerous',
      scriptless: '~* +@all -@scripting',
      elsewhere: '~app:* +@all',
    };
    const lines = Object.entries(users).map(([name, rules]) => `user ${name} on >secret ${rules}`);
    const url = await startRedisWith(t, lines.join('\n'));
    for (const name of ['scriptless', 'elsewhere']) await isRefused(t, as(url, name), users.enough);
    await works(t, { queue: bullmq(as(url, 'enough')) });
  });

  await t.test('a server that has INFO disabled works', async (t) => {
    await works(t, { queue: bullmq(await startRedisWith(t, 'rename-command INFO ""')) });
  });

  await t.test('a cluster is refused, also one whose only node has every slot', async (t) => {
    const url = await startRedisWith(t, (port) => `cluster-enabled yes\ncluster-port ${port - 10_000}`);
    await isRefused(t, url, /Redis Cluster.*not clustered/);
    const admin = new Redis(url);
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383).finally(() => admin.disconnect());
    for (const path of ['', '/1']) await isRefused(t, url + path, /Redis Cluster/);
  });

  await t.test('a Sentinel is refused', async (t) => {
    const url = await startRedisWith(t, '', '--sentinel');
    for (const path of ['', '/1']) await isRefused(t, url + path, /Sentinel.*the primary's own address/);
  });

  await t.test('a keyPrefix is refused', async (t) => {
    await isRefused(t, `${await startRedisWith(t, '')}?keyPrefix=app:`, /keyPrefix.*Leave it out/);
  });

  await t.test(
    'TLS works once its issuer is trusted, as the refusal says',
    skipWithout('openssl'),
    async (t) => {
      const [key, certificate] = ['key', 'certificate'].map((name) => join(t.testdirName, name));
      t.testdir();
      const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
      await succeed(program('openssl'), [...request.split(' '), '-keyout', key, '-out', certificate]);
      const files = `tls-key-file "${key}"\ntls-cert-file "${certificate}"`;
      const { port } = new URL(
        await startRedisWith(t, (port) => `port 0\ntls-port ${port}\ntls-auth-clients no\n${files}`),
      );
      const url = `rediss://localhost:${port}?family=4`;
      const flow = workflow('orders', { store: memory(), queue: bullmq(url) });
      await t.rejects(flow.push({}), { code: 'CANNOT_CONNECT', message: /NODE_EXTRA_CA_CERTS/ });
      await flow.close();

      const source = `import { memory, workflow } from 'ducted/workflow';
      import { bullmq } from 'ducted/workflow/bullmq';
      const flow = workflow('orders', { store: memory(), queue: bullmq('${url}') });
      flow.on('initial', async ({ data }) => void (data.paid = true));
      console.log((await flow.result(await flow.push({}))).paid);
      await flow.close();`;
      const env = { NODE_EXTRA_CA_CERTS: certificate };
      t.match(await runNode(['--input-type=module', '--eval', source], { env }), { code: 0, stdout: 'true' });
    },
  );

  await t.test('a replica is refused', async (t) => {
    await isRefused(t, await startRedisWith(t, `replicaof 127.0.0.1 ${await closedPort(t)}`), /replica/);
  });
});

await t.test('rediss:// sends the name of its host, and no address, as SNI', async (t) => {
  const names = [];
  const SNICallback = (name, answer) => (names.push(name), answer(new Error('no certificate')));
  const server = createServer({ SNICallback }).listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  for (const host of ['127.0.0.1', 'localhost']) {
    const flow = workflow('orders', { store: memory(), queue: bullmq(`rediss://${host}:${port}?family=4`) });
    await t.rejects(flow.push({}));
    await flow.close();
  }
  t.strictSame([...new Set(names)], ['localhost']);
});
