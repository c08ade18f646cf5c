import { once } from 'node:events';
import type * as Bull from 'bullmq';
import type * as IoRedis from 'ioredis';
import { requirePeer } from '../../../sql/peer.js';
import { PostgresPool } from '../postgres/pool.js';
import { withTimeout } from '../../../base/promises.js';
import { CONNECT_MS } from '../server.js';

/** The connection that all of a workflow's BullMQ queues and workers share. */
export interface QueueConnection {
  readonly options: Bull.QueueOptions;
  readonly backend?: Bull.BackendFactory;
  /** Rejects at the first fault. */
  connect(): Promise<unknown>;
  /** Calls `work` if the server is there, or comes back soon, and limits the wait for its answer. */
  send(work: () => Promise<unknown>): Promise<unknown>;
  close(): Promise<void>;
}

/** How long a call waits for Redis to come back. It outlasts a restart. */
const RECONNECT_WAIT_MS = 5000;

export function connectToRedis(
  bull: typeof Bull,
  url: URL,
  onError: (error: unknown) => void,
): QueueConnection {
  const { Redis } = requirePeer<typeof IoRedis>('ioredis', 'bullmq() on Redis');
  const client = new Redis(url.href, {
    lazyConnect: true,
    connectTimeout: CONNECT_MS,
    keepAlive: CONNECT_MS,
    disconnectTimeout: 100,
    // BullMQ's workers insist that their commands wait for as long as Redis is away.
    maxRetriesPerRequest: null,
    retryStrategy: (tries) => Math.min(tries * 100, 1000),
  });
  let lastError: unknown;
  let comeback: Promise<void> | undefined;
  // Each queue and worker listens to it.
  client.setMaxListeners(0).on('error', (error) => (lastError = error));
  client.on('ready', () => (lastError = comeback = undefined));

  const connect = async (): Promise<void> => {
    // Some faults, such as a database number that is too high, come only as an event.
    await Promise.all([once(client, 'ready'), client.connect()]);
    // BullMQ checks the version and the eviction policy here, once. A queue whose own check was cut off never recovers.
    const probe = new bull.RedisConnection(client, { shared: true, blocking: false });
    await probe.on('error', () => {}).client.finally(() => probe.close());
    client.on('error', onError);
  };

  return {
    options: { connection: client, prefix: 'ducted', skipVersionCheck: true },
    connect: () => withTimeout(CONNECT_MS, connect()),
    async send(work) {
      // Sent meanwhile, commands would pile up in memory for as long as Redis is away.
      if (client.status !== 'ready') {
        comeback ??= new Promise((resolve) => client.once('ready', resolve));
        await withTimeout(RECONNECT_WAIT_MS, comeback).catch((late) => Promise.reject(lastError ?? late));
      }
      return withTimeout(CONNECT_MS, work()).catch((error) => {
        // The connection may be dead without its knowing, or lead to a primary that has become a replica.
        if (client.status === 'ready') client.disconnect(true);
        throw error;
      });
    },
    close: async () => client.disconnect(),
  };
}

export function connectToPostgres(bull: typeof Bull, url: URL): QueueConnection {
  // BullMQ finds its tables by the search path.
  const options = `${url.searchParams.get('options') ?? ''} -c search_path=${bull.DEFAULT_SCHEMA}`;
  url.searchParams.set('options', options.trim());
  // Left to itself, BullMQ opens a pool for each queue and each worker, and migrates in each.
  const pool = new PostgresPool(url);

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
    connect: () => pool.withClient((client) => bull.runMigrations(client as never)),
    send: (work) => work(),
    close: () => pool.close(),
  };
}
