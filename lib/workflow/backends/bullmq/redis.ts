import { once } from 'node:events';
import { isIP } from 'node:net';
import type * as Bull from 'bullmq';
import type * as IoRedis from 'ioredis';
import { DuctedError } from '../../../base/errors.js';
import { withTimeout } from '../../../base/promises.js';
import { requirePeer } from '../../../sql/peer.js';
import { CONNECT_MS, type Server } from '../server.js';
import type { QueueConnection } from './connection.js';

const PREFIX = 'ducted';

/** For each answer that shows a server on which BullMQ cannot work, what is wrong with it and the fix. */
const REFUSALS: [RegExp, string][] = [
  [
    /^(CROSSSLOT|MOVED|CLUSTERDOWN)|in cluster mode/,
    'is part of a Redis Cluster, which bullmq() does not support. Use a Redis that is not clustered',
  ],
  [
    /unknown command .(eval|select)/i,
    "is a Sentinel, or runs no scripts. Give bullmq() the primary's own address, and leave EVAL enabled there",
  ],
  [
    /ioredis prefixes/,
    `is given a keyPrefix, which BullMQ does not support. Leave it out: all keys begin with ${PREFIX}:`,
  ],
  [/READONLY/, "is a read-only replica. Give bullmq() the primary's address"],
  [
    /^NOPERM|user executing the script/,
    `does not let this user run scripts on the keys ${PREFIX}:*. Give the user the rules ~${PREFIX}:* +@all -@dangerous`,
  ],
];

/** The states from which a job reaches a worker. */
const LIVE_STATES = ['waiting', 'prioritized', 'delayed', 'active'];

/** How long a call waits for Redis to come back. It outlasts a restart. */
const RECONNECT_WAIT_MS = 5000;

export function connectToRedis(
  bull: typeof Bull,
  server: Server,
  onError: (error: unknown) => void,
): QueueConnection {
  const { Redis } = requirePeer<typeof IoRedis>('ioredis', 'bullmq() on Redis');
  const { href, protocol, hostname } = server.url;
  const isNamed = !isIP(hostname.replace(/^\[|\]$/g, ''));
  const client = new Redis(href, {
    // Node sends no SNI by itself, and hosted servers that share an address are told apart by it.
    ...(protocol === 'rediss:' && isNamed && { tls: { servername: hostname } }),
    enableReadyCheck: false,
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
    // A user may not be allowed INFO, or the server may have it disabled. Nothing but these checks needs it.
    const hasInfo = await client.info('server').then(Boolean, () => false);
    if (hasInfo) {
      client.options.enableReadyCheck = true;
      // BullMQ checks the version and the eviction policy here, once. A queue whose own check was cut off never recovers.
      const probe = new bull.RedisConnection(client, { shared: true, blocking: false });
      await probe.on('error', () => {}).client.finally(() => probe.close());
    }
    // What each of BullMQ's scripts does: it writes several keys. In a cluster these two lie in different slots.
    await client.eval(
      "return redis.call('DEL', KEYS[1], KEYS[2])",
      2,
      `${PREFIX}:probe:a`,
      `${PREFIX}:probe:b`,
    );
    client.on('error', onError);
    // Each worker copies these options for a connection of its own, and gives a lazy one up if its first try fails.
    client.options.lazyConnect = false;
  };

  return {
    options: { connection: client, prefix: PREFIX, skipVersionCheck: true },
    connect: () =>
      withTimeout(CONNECT_MS, connect()).catch((error: Error) => {
        const refusal = REFUSALS.find(([answer]) => answer.test(error.message));
        throw refusal ? new DuctedError('UNSUPPORTED', `${server.name} ${refusal[1]}.`) : error;
      }),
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
    // Redis wakes one worker, which takes the marker with it.
    wakeAnother: (marker) => client.zadd(marker, 0, '0'),
    async removeIfOrphaned(queue, jobId) {
      if (!LIVE_STATES.includes(await queue.getJobState(jobId))) await queue.remove(jobId);
    },
    close: async () => client.disconnect(),
  };
}
