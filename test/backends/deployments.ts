import { once } from 'node:events';
import { createServer } from 'node:tls';
import { Redis } from 'ioredis';
import pg from 'pg';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import { startPostgres } from '../support/servers.js';
import { skipWithout } from '../support/system.js';
import { startPgBouncer, startRedisWith } from './fixtures/deployments.js';
import { closedPort } from './fixtures/ports.js';
import { idsOf } from './fixtures/records.js';

/** Takes documents through a retry, and so through the queue twice, with no fault on the way. */
async function works(t, options) {
  const faults = [];
  const warn = t.capture(console, 'warn');
  const flow = workflow('orders', { store: memory(), ...options, error: (line) => faults.push(line) });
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
  t.strictSame([...faults.filter((line) => !/once/.test(line)), ...warn()], []);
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
        const client = new pg.Client(url);
        await client.connect();
        const { rows } = await client.query('SHOW search_path').finally(() => client.end());
        t.strictSame(rows, [{ search_path: '"$user", public' }]);
      };
      await Promise.all(setUps.map(refuse));
    },
  );
});

await t.test('on Redis', skipWithout('redis'), async (t) => {
  const as = (url, username) => Object.assign(new URL(url), { username, password: 'secret' }).href;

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
