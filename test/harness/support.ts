import { readdirSync } from 'node:fs';
import { chmod, mkdtemp, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import pg from 'pg';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode, spawnNode } from '../support/process.js';
import { startCouchStandIn, startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';

const support = (file) => new URL(`../support/${file}`, import.meta.url);
const evaluate = (code) => ['--input-type=module', '-e', code];

async function sql(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

async function redis(url, command, ...args) {
  const client = new Redis(url);
  return client.call(command, ...args).finally(() => client.disconnect());
}

function listening(url) {
  return new Promise((resolve) => {
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    socket.on('error', () => resolve(false)).on('connect', () => resolve(Boolean(socket.destroy())));
  });
}

t.test('a child process has none of tap in it', async (t) => {
  const { stdout } = await runNode(['-p', 'JSON.stringify(process.env)'], { env: { EXTRA: 'yes' } });
  const env = JSON.parse(stdout);
  t.strictSame(
    Object.keys(env).filter((name) => /^_?TAP/.test(name)),
    [],
  );
  t.notOk(env.NODE_OPTIONS);
  t.equal(env.EXTRA, 'yes');
});

t.test('a missing program skips loudly, but fails in CI', async (t) => {
  const nowhere = join(t.testdir(), 'absent');
  const found = process.execPath;
  const present = ['CHROMIUM', 'POSTGRES', 'PGBOUNCER', 'OPENSSL', 'NODE22', 'NODE24'].map((name) => [
    `${name}_BIN`,
    found,
  ]);
  const env = { ...Object.fromEntries(present), REDIS_BIN: nowhere, NODE26_BIN: nowhere };
  const ask = evaluate(`import { skipWithout } from '${support('system.js').href}';
    console.log(JSON.stringify([skipWithout('chromium'), skipWithout('chromium', 'redis')]))`);
  const options = async (CI) => JSON.parse((await runNode(ask, { env: { ...env, CI } })).stdout);
  const script = (CI) => runNode([support('system.js')], { env: { ...env, CI, COUCHDB_BIN: 'none' } });

  t.match(await options(''), exactly({ skip: undefined }, { skip: /apt-get install redis-server"/ }));
  t.strictSame(await options('true'), [{}, {}]);
  t.match(await script(''), { code: 0, stderr: /install redis-server.*micromamba.*NODE26_BIN[^]*SKIPPED/ });
  t.match(await script('true'), { code: 1, stderr: /install redis-server/ });
});

t.test('the test PostgreSQL restarts with its data', skipWithout('postgres'), async (t) => {
  const server = await startPostgres();
  t.teardown(server.stop);
  t.strictSame(await sql(server.url, 'show fsync'), [{ fsync: 'on' }]);
  await t.rejects(sql(server.url.replace(server.password, 'wrong'), 'select 1'), { code: '28P01' });
  const url = await server.freshDatabase();
  await sql(url, 'create table kept as select 1 as n');
  await server.restart();
  await server.restart({ crash: true });
  t.strictSame(await sql(url, 'table kept'), [{ n: 1 }]);
  await t.rejects(sql(await server.freshDatabase(), 'table kept'), { code: '42P01' });
});

t.test('the test Redis restarts with or without data', skipWithout('redis'), async (t) => {
  const server = await startRedis({ password: 'p@ss' });
  t.teardown(server.stop);
  await redis(server.url, 'set', 'a', '1');
  await server.restart();
  t.equal(await redis(server.url, 'get', 'a'), '1');
  await server.restart({ keepData: false });
  t.equal(await redis(server.url, 'get', 'a'), null);
  await redis(server.url, 'set', 'a', '1');
  await server.wipe();
  t.equal(await redis(server.url, 'get', 'a'), null);
});

t.test('the test CouchDB can be stopped and started again', async (t) => {
  const server = await startCouchStandIn();
  t.teardown(server.stop);
  const put = { method: 'PUT', headers: { 'content-type': 'application/json', connection: 'close' } };
  await fetch(`${server.url}/db`, put);
  await fetch(`${server.url}/db/a`, { ...put, body: '{"n":1}' });
  await server.halt();
  t.equal(await listening(server.url), false);
  await server.start();
  t.match(await (await fetch(`${server.url}/db/a`)).json(), { n: 1 });
});

t.test('no server outlives a killed test', skipWithout('postgres', 'redis'), async (t) => {
  const folder = await mkdtemp(join(tmpdir(), 'ducted-killed-'));
  t.teardown(() => rm(folder, { recursive: true }));
  await chmod(folder, 0o755);
  const code = `import * as servers from '${support('servers.js').href}';
    const started = await Promise.all([servers.startPostgres(), servers.startRedis(), servers.startCouchDB()]);
    console.log(JSON.stringify(started.map(({ url }) => url)));
    process.stdin.resume();`;
  const child = spawnNode(evaluate(code), { env: { TMPDIR: folder } });
  const urls = JSON.parse((await child.printed(/\[.*\]/))[0]);
  t.strictSame(await Promise.all(urls.map(listening)), [true, true, true]);
  child.kill('SIGKILL');
  while (readdirSync(folder).length > 0) await sleep(20);
  t.strictSame(await Promise.all(urls.map(listening)), [false, false, false]);
});
