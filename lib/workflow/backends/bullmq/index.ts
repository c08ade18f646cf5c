import { createHash } from 'node:crypto';
import type * as Bull from 'bullmq';
import { requirePeer } from '../../../sql/peer.js';
import type { Job, OpenQueue, Queue, QueueSettings } from '../../model/ports.js';
import type { QueueConnection } from './connection.js';
import { bullIdOf, normalizeJobError, toBullJob } from './jobs.js';
import { connectToPostgres } from './postgres.js';
import { connectToRedis } from './redis.js';
import { Slots } from './slots.js';
import { startWorker, type LaneWorker } from './worker.js';
import { POSTGRES_SCHEMES } from '../postgres/pool.js';
import { withTimeout } from '../../../base/promises.js';
import { CLOSE_TIMEOUT_MS, Server } from '../server.js';

/**
 * A workflow's `queue`: it brings work to workers through BullMQ, on a `redis://`, `rediss://` or `postgres://` URL.
 * It connects at the workflow's first use, which fails with `CANNOT_CONNECT` if the server is away, and with
 * `UNSUPPORTED` for Redis Cluster, a Sentinel, a replica, or a PostgreSQL pooler that is not in session mode.
 *
 * @example
 * workflow('orders', { store: postgres(postgresUrl), queue: bullmq(redisUrl) });
 */
export function bullmq(url: string): Queue {
  const schemes = { redis: 'Redis', rediss: 'Redis', ...POSTGRES_SCHEMES };
  const server = new Server('bullmq()', url, schemes, 'QUEUE_FAILED');
  const isRedis = server.url.protocol.startsWith('redis');
  const bull = requirePeer<typeof Bull>('bullmq', 'bullmq()');
  requirePeer(isRedis ? 'ioredis' : 'pg', `bullmq() on ${isRedis ? 'Redis' : 'PostgreSQL'}`);
  return {
    async open(settings) {
      const onBackendError = (error: unknown): void =>
        settings.onBackendError(server.explain(normalizeJobError(error)));
      const connection = isRedis
        ? connectToRedis(bull, server, onBackendError)
        : connectToPostgres(bull, server);
      try {
        await connection.connect();
      } catch (error) {
        await connection.close();
        throw server.explain(error);
      }
      return new BullQueue(bull, server, connection, { ...settings, onBackendError });
    },
  };
}

/** Each lane is a BullMQ queue, so that a worker gets only the states that it works on. */
class BullQueue implements OpenQueue {
  readonly #bull: typeof Bull;
  readonly #server: Server;
  readonly #connection: QueueConnection;
  readonly #settings: QueueSettings;
  readonly #slots: Slots;
  readonly #queues = new Map<string, Bull.Queue<Job>>();
  readonly #workers = new Set<LaneWorker>();

  constructor(bull: typeof Bull, server: Server, connection: QueueConnection, settings: QueueSettings) {
    this.#bull = bull;
    this.#server = server;
    this.#connection = connection;
    this.#settings = settings;
    this.#slots = new Slots(settings.concurrency);
  }

  add(jobs: readonly Job[]): Promise<void> {
    return this.#add(jobs, false);
  }

  restore(jobs: readonly Job[]): Promise<void> {
    return this.#add(jobs, true);
  }

  consume(lanes: readonly string[], take: (job: Job) => Promise<void>): () => Promise<void> {
    const workers = lanes.map((lane) =>
      startWorker(this.#bull, this.#connection, {
        ...this.#settings,
        lane,
        queueName: this.#nameOf(lane),
        slots: this.#slots,
        take,
      }),
    );
    for (const worker of workers) this.#workers.add(worker);
    return async () => {
      for (const worker of workers) void worker.stop().then(() => this.#workers.delete(worker));
    };
  }

  async close(): Promise<void> {
    const workers = [...this.#workers];
    // A job whose end does not reach the server in that time comes back as stalled, and is found stale.
    await withTimeout(CLOSE_TIMEOUT_MS, Promise.all(workers.map((worker) => worker.stop()))).catch(() => {});
    await Promise.all([
      ...workers.map((worker) => worker.abandon()),
      ...Array.from(this.#queues.values(), (queue) => queue.close()),
    ]);
    await this.#connection.close();
  }

  async #add(jobs: readonly Job[], isRestored: boolean): Promise<void> {
    const connection = this.#connection;
    const addLane = async (lane: string): Promise<unknown> => {
      const queue = this.#queueOf(lane);
      const own = jobs.filter((job) => job.lane === lane);
      if (isRestored) await Promise.all(own.map((job) => connection.removeIfOrphaned(queue, bullIdOf(job))));
      return queue.addBulk(own.map((job) => toBullJob(job, isRestored)));
    };
    const lanes = [...new Set(jobs.map(({ lane }) => lane))];
    try {
      await connection.send(() => Promise.all(lanes.map(addLane)));
    } catch (error) {
      throw this.#server.explain(error);
    }
  }

  #queueOf(lane: string): Bull.Queue<Job> {
    let queue = this.#queues.get(lane);
    if (!queue) {
      queue = new this.#bull.Queue<Job>(
        this.#nameOf(lane),
        this.#connection.options,
        this.#connection.backend as never,
      );
      // It only repeats the errors of the connection.
      queue.on('error', () => {});
      this.#queues.set(lane, queue);
    }
    return queue;
  }

  /** Legible in a dashboard, free of the `:` that BullMQ forbids, and told apart from all others by a hash. */
  #nameOf(lane: string): string {
    const parts = [this.#settings.workflow, lane];
    const hash = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
    return [...parts.map((part) => part.replace(/[^\w-]/g, '_').slice(0, 40)), hash].join('.');
  }
}
