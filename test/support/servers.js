// Real servers for tests and benchmarks, each on a free loopback port with a temporary folder. Each resolves to:
//   url        where it listens, the same after a restart
//   halt()     takes it down, keeping its data, until start()
//   restart()  halt(), then start()
//   stop()     ends it and removes its folder, as also happens when this process ends or is killed
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { realpathSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { succeed } from './process.js';
import { READY, supervise } from './supervisor.js';
import { findProgram, program } from './system.js';

/**
 * PostgreSQL with its default durability. It also has `password` (which is in `url`), and `freshDatabase()`, which
 * resolves to the URL of a new empty database. `halt` and `restart` take `{ crash: true }` to skip the clean shutdown.
 * `{ fsync: false }` makes it faster, and loses data only if the whole machine stops.
 */
export async function startPostgres({ fsync = true } = {}) {
  const postgres = realpathSync(program('postgres'));
  // PostgreSQL refuses to run as root. SIGQUIT is its immediate shutdown, which also frees its shared memory.
  const user = process.getuid?.() === 0 ? account('postgres') : undefined;
  const server = supervise('postgres', { user, lastSignal: 'SIGQUIT' });
  const password = `secret-${randomBytes(9).toString('hex')}`;
  writeFileSync(join(server.folder, 'password'), password);
  const setUp = '-D data -U ducted --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync';
  await server.launch(join(dirname(postgres), 'initdb'), setUp.split(' '));

  const settings = ['-D', 'data', '-h', '127.0.0.1', '-c', 'unix_socket_directories=', '-N', 200];
  if (!fsync) settings.push('-c', 'fsync=off');
  const launch = (port) => server.launch(postgres, [...settings, '-p', port], READY);
  const port = await server.onFreePort(launch);
  const urlOf = (database) => `postgres://ducted:${password}@127.0.0.1:${port}/${database}`;
  let databases = 0;
  return {
    ...controls(server, {
      start: () => launch(port),
      halt: ({ crash = false } = {}) => server.signal(crash ? 'SIGQUIT' : 'SIGINT'),
    }),
    url: urlOf('postgres'),
    password,
    async freshDatabase() {
      const name = `test_${++databases}`;
      const args = ['-h', '127.0.0.1', '-p', port, '-U', 'ducted', name];
      await succeed(join(dirname(postgres), 'createdb'), args, { env: { PGPASSWORD: password } });
      return urlOf(name);
    },
  };
}

/**
 * Redis, which saves only when it is halted. `halt` and `restart` take `{ keepData: false }` to kill it and lose
 * everything. `wipe()` empties it while connections stay open. With `{ password }` it asks for one, which is in `url`.
 */
export async function startRedis({ password } = {}) {
  const redis = program('redis');
  const server = supervise('redis');
  // Redis saves at shutdown only if it has a save point. This one is a year away.
  const settings = ['--bind', '127.0.0.1', '--dir', server.folder, '--save', 31_536_000, 1];
  if (password) settings.push('--requirepass', password);
  const launch = (port) => server.launch(redis, [...settings, '--port', port], READY);
  const port = await server.onFreePort(launch);
  const url = `redis://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`;
  return {
    ...controls(server, {
      start: () => launch(port),
      async halt({ keepData = true } = {}) {
        await server.signal(keepData ? 'SIGTERM' : 'SIGKILL');
        if (!keepData) rmSync(join(server.folder, 'dump.rdb'), { force: true });
      },
    }),
    url,
    async wipe() {
      const { Redis } = await import('ioredis');
      const client = new Redis(url, { retryStrategy: null });
      await client.flushall().finally(() => client.disconnect());
    },
  };
}

/** CouchDB itself, with an admin's login in `url`, or where it is not installed, the stand-in. */
export async function startCouchDB() {
  const couchdb = findProgram('couchdb');
  if (!couchdb) return startCouchStandIn();
  const server = supervise('couchdb');
  const inFolder = (name) => join(server.folder, name);
  const password = `secret-${randomBytes(9).toString('hex')}`;
  // A node with no name starts no epmd, which would outlive it. Idle schedulers would spin.
  writeFileSync(inFolder('vm.args'), '+Bd -noinput +S 2 +sbwt none +sbwtdcpu none +sbwtdio none');
  const settings = [
    `COUCHDB_ARGS_FILE=${inFolder('vm.args')}`,
    `COUCHDB_INI_FILES=${join(realpathSync(couchdb), '../../etc/default.ini')} ${inFolder('local.ini')}`,
    'ERL_CRASH_DUMP_SECONDS=0',
  ];
  const launch = (port) => {
    const sections = {
      couchdb: `database_dir = ${inFolder('data')}\nview_index_dir = ${inFolder('data')}`,
      smoosh: `state_dir = ${inFolder('data')}`,
      cluster: 'q = 1',
      chttpd: `bind_address = 127.0.0.1\nport = ${port}`,
      chttpd_auth: 'iterations = 10',
      admins: `ducted = ${password}`,
      log: 'level = info',
    };
    const lines = Object.entries(sections).map(([name, text]) => `[${name}]\n${text}\n`);
    writeFileSync(inFolder('local.ini'), lines.join(''));
    return server.launch('env', [...settings, couchdb], /CouchDB has started on/);
  };
  const port = await server.onFreePort(launch);
  return {
    ...controls(server, { start: () => launch(port), halt: () => server.signal('SIGKILL') }),
    url: `http://ducted:${password}@127.0.0.1:${port}`,
  };
}

/** The stand-in for CouchDB: express-pouchdb, in memory. Its data lasts through a restart, which drops every connection. */
export async function startCouchStandIn() {
  const server = supervise('couch');
  const script = fileURLToPath(new URL('couch.js', import.meta.url));
  const port = await server.onFreePort((port) => server.launch(process.execPath, [script, port], READY));
  return {
    ...controls(server, {
      start: () => server.signal('SIGHUP', READY),
      halt: () => server.signal('SIGUSR2', /off the network/),
    }),
    url: `http://127.0.0.1:${port}`,
  };
}

function controls(server, { start, halt }) {
  const restart = (options) => halt(options).then(start);
  return { start, halt, restart, stop: () => server.stop() };
}

function account(name) {
  const id = (flag) => Number(execFileSync('id', [flag, name], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}
