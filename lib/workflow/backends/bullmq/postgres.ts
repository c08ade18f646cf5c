import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type * as Bull from 'bullmq';
import type Pg from 'pg';
import { DuctedError } from '../../../base/errors.js';
import { settlesWithin } from '../../../base/promises.js';
import { PostgresPool } from '../postgres/pool.js';
import type { Server } from '../server.js';
import type { QueueConnection } from './connection.js';

/** How long a notification may lag behind the answer to the statement that sent it. */
const NOTIFY_MS = 2000;

const NO_RIGHT_STATE = '42501';
/** No such table, function or schema. */
const MISSING_STATES = ['42P01', '42883', '3F000'];

export function connectToPostgres(bull: typeof Bull, server: Server): QueueConnection {
  // Left to itself, BullMQ opens a pool for each queue and each worker, and migrates in each.
  const pool = new PostgresPool(server.url);

  // BullMQ finds its tables by the search path. PgBouncer refuses or drops that as a start-up parameter.
  // Its statements also race with each other, which a stricter isolation level would fail.
  const setUpSession = (client: Pg.PoolClient): Promise<unknown> =>
    client.query(
      `SET search_path TO ${bull.DEFAULT_SCHEMA}; SET default_transaction_isolation TO 'read committed'`,
    );

  const migrate = async (client: Pg.PoolClient): Promise<void> => {
    // A schema that is up to date is only read, which needs no right to create anything.
    const version = await bull.assertSchemaCompatibility(client as never).catch(() => 0);
    if (version >= bull.LATEST_SCHEMA_VERSION) return;
    await bull.runMigrations(client as never).catch((error: Pg.DatabaseError) => {
      if (error.code !== NO_RIGHT_STATE) throw error;
      throw new DuctedError(
        'QUEUE_FAILED',
        `This user may not read, create or upgrade the schema "${bull.DEFAULT_SCHEMA}" on ${server.name} (${error.message}). Open the workflow once as the database's owner, and grant this user that schema's tables and sequences.`,
      );
    });
  };

  /** BullMQ would check the schema again for each queue and worker, and one whose check was cut off never recovers. */
  class Connection extends bull.PostgresConnection {
    override async waitUntilReady(): Promise<void> {}
  }

  return {
    options: { connection: {} },
    backend(name, settings, { withBlockingConnection } = {}) {
      // A worker keeps one connection to itself, to listen on.
      if (withBlockingConnection) pool.driver.options.max++;
      return new bull.PostgresQueueBackend(new Connection(pool.driver as never), name, settings as never);
    },
    connect: () =>
      pool.withClient(async (client) => {
        // This comes first: without a session, the search path would be set for the pooler's other clients.
        if (!(await hasSession(pool, client))) {
          throw new DuctedError(
            'UNSUPPORTED',
            `${server.name} passes no notifications on, as with a pooler in transaction or statement mode, and BullMQ needs them. Give bullmq() the server's own address, or a pool in session mode. postgres() can keep this one.`,
          );
        }
        await setUpSession(client);
        // The pool calls it for each new connection.
        const verify = (next: Pg.PoolClient, done: (error?: unknown) => void): void =>
          void setUpSession(next).then(() => done(), done);
        Object.assign(pool.driver.options, { verify });
        await migrate(client);
      }),
    send: (work) =>
      work().catch(async (error: Pg.DatabaseError) => {
        if (!MISSING_STATES.includes(error.code!)) throw error;
        // The schema was dropped, which is how this queue is wiped.
        await pool.withClient(migrate);
        return work();
      }),
    // A notification wakes every worker, and a job is one row.
    wakeAnother: async () => {},
    removeIfOrphaned: async () => {},
    close: () => pool.close(),
  };
}

/** Whether the client keeps one connection of the server's between its statements. */
async function hasSession(pool: PostgresPool, client: Pg.PoolClient): Promise<boolean> {
  // A pooler makes up the process id that it gives its client.
  const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
  if (rows[0]!.pid === Reflect.get(client, 'processID')) return true;

  const channel = `ducted_${randomBytes(8).toString('hex')}`;
  let isHeard = false;
  const heard = new Promise((resolve) => client.once('notification', () => resolve((isHeard = true))));
  await client.query(`LISTEN ${channel}`);
  const other = await pool.driver.connect();
  await other.query(`NOTIFY ${channel}`).finally(() => other.release(true));
  await settlesWithin(NOTIFY_MS, heard);
  // After a blocked event loop, timers run before sockets are read.
  await nextTurn();
  if (isHeard) await client.query(`UNLISTEN ${channel}`);
  return isHeard;
}
