import { createHash } from 'node:crypto';
import type * as Bull from 'bullmq';
import { requirePeer } from '../../../sql/peer.js';
import type { Job, OpenQueue, Queue, QueueSettings } from '../../model/ports.js';
import { connectToPostgres, connectToRedis, type QueueConnection } from './connections.js';
import { startWorker, type LaneWorker } from './worker.js';
import { POSTGRES_SCHEMES } from '../postgres/pool.js';
import { withTimeout } from '../../../base/promises.js';
import { CLOSE_TIMEOUT_MS, Server } from '../server.js';

/** Brings work to workers through BullMQ, on a `redis://`, `rediss://` or `postgres://` URL. */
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
        ? connectToRedis(bull, server.url, onBackendError)
        : connectToPostgres(bull, server.url);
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
  readonly #queues = new Map<string, Bull.Queue<Job>>();
  readonly #workers = new Set<LaneWorker>();

  constructor(bull: typeof Bull, server: Server, connection: QueueConnection, settings: QueueSettings) {
    this.#bull = bull;
    this.#server = server;
    this.#connection = connection;
    this.#settings = settings;
  }

  async add(jobs: readonly Job[]): Promise<void> {
    const addLane = (lane: string): Promise<unknown> =>
      this.#queueOf(lane).addBulk(jobs.filter((job) => job.lane === lane).map(bullJobOf));
    const lanes = [...new Set(jobs.map(({ lane }) => lane))];
    try {
      await this.#connection.send(() => Promise.all(lanes.map(addLane)));
    } catch (error) {
      throw this.#server.explain(error);
    }
  }

  consume(lanes: readonly string[], take: (job: Job) => Promise<void>): () => Promise<void> {
    const workers = lanes.map((lane) =>
      startWorker(this.#bull, this.#connection, this.#nameOf(lane), this.#settings, take),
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

function bullJobOf(job: Job): { name: string; data: Job; opts: Bull.BulkJobOptions } {
  const now = Date.now();
  return {
    name: 'document',
    data: job,
    opts: {
      // BullMQ skips an id that it holds. One may not be an integer, hold `:`, or be the name of a key such as `meta`.
      jobId: `v${job.version}.${job.dueAt}.${Buffer.from(job.id).toString('base64url')}`,
      timestamp: now,
      delay: Math.max(0, job.dueAt - now),
      lifo: job.leased,
      // A job that was kept would stop the same one from being queued again.
      removeOnComplete: true,
      removeOnFail: true,
    },
  };
}

/** A queue that has lost its data complains of each job that was under way. In the same words, that is reported once. */
function normalizeJobError(error: unknown): unknown {
  return /\bjob v\d+\./i.test(`${(error as Error).message}`)
    ? new Error('a job was lost or handed to another worker while it was under way, which harms no document')
    : error;
}
