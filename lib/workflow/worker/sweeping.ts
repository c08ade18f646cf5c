import type { Job, QueueSettings } from '../model/ports.js';
import type { Storage } from '../storage/storage.js';

const PAGE = 1000;

/** What the queue has brought this worker in one lane. */
interface LaneStats {
  underWay: number;
  /** When a job last came or ended. */
  movedAt: number;
  /** The queue has come this far among new documents: one that was due earlier has been passed over. */
  reachedNew: number;
  /** The same, for work that has begun. */
  reachedBegun: number;
}

/**
 * Consumes these lanes, and queues again what the store says is overdue, until the returned function is called. This
 * mends a pusher that died between storing and queueing, a worker that died with a lease, and a queue that lost its jobs.
 */
export function consumeAndSweep(
  storage: Storage,
  lanes: readonly string[],
  take: (job: Job) => Promise<void>,
  { concurrency, leaseMs, onBackendError }: Omit<QueueSettings, 'workflow'>,
): () => Promise<void> {
  const { queue } = storage;
  const everyMs = Math.min(leaseMs / 4, 1000);
  const flows = new Map<string, LaneStats>(
    lanes.map((lane) => [lane, { underWay: 0, movedAt: Date.now(), reachedNew: 0, reachedBegun: 0 }]),
  );
  let timer: NodeJS.Timeout | undefined;
  let sweeping: Promise<void> | undefined;
  let stopped = false;
  let busy = 0;
  let queued = new Map<string, number>();

  const stopConsuming = queue.consume(lanes, async (job) => {
    const flow = flows.get(job.lane);
    if (!flow) return take(job);
    if (!job.leased) {
      if (!job.begun) flow.reachedNew = job.dueAt;
      // A new document comes only when no begun work is due, but a queue of push and pop knows no such order.
      flow.reachedBegun = job.begun || !storage.mayChain ? job.dueAt : Date.now();
    }
    busy++;
    flow.underWay++;
    flow.movedAt = Date.now();
    await take(job);
    busy--;
    flow.underWay--;
    flow.movedAt = Date.now();
  });

  const once = async (): Promise<boolean> => {
    const now = Date.now();
    const due = await storage.store.due(lanes, now, PAGE);
    const isIdle = ({ underWay, movedAt }: LaneStats): boolean =>
      underWay < concurrency && movedAt <= now - everyMs;
    // Age alone tells nothing: in a backlog every job is old, and each worker would queue each of them again.
    // One is missing if the queue has nothing to bring, or has brought a later one.
    const overdue = due.filter(({ lane, leased, begun, dueAt }) => {
      const flow = flows.get(lane)!;
      const reached = begun ? flow.reachedBegun : flow.reachedNew;
      return leased || dueAt <= (isIdle(flow) ? now : reached) - everyMs;
    });
    const before = queued;
    queued = new Map();
    const jobs = overdue.filter(({ id, version, lane, dueAt }) => {
      // A message lowers `dueAt` and leaves the version.
      const key = `${version} ${dueAt} ${id}`;
      const last = before.get(key) ?? -Infinity;
      // A queue of the user's own would keep every copy. And a lane may be quiet only because others fill the worker.
      const isEager = storage.mayChain && busy < concurrency && isIdle(flows.get(lane)!);
      const again = now - last >= (isEager ? everyMs : leaseMs);
      queued.set(key, again ? now : last);
      return again;
    });
    if (jobs.length) await (queue.restore ? queue.restore(jobs) : queue.add(jobs));
    return jobs.length === PAGE;
  };

  const next = (more?: boolean | void): void => {
    if (!stopped)
      timer = setTimeout(
        () => (sweeping = once().catch(onBackendError).then(next)),
        more ? everyMs / 4 : everyMs,
      );
  };
  next();

  return async () => {
    stopped = true;
    clearTimeout(timer);
    await Promise.all([stopConsuming(), sweeping]);
  };
}
