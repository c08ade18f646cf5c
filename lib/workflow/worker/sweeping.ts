import type { Job, QueueSettings } from '../model/ports.js';
import type { Storage } from '../storage/storage.js';

const PAGE = 1000;

/** What the queue has brought this worker in one lane. */
interface LaneStats {
  underWay: number;
  /** When a job last came or ended. */
  movedAt: number;
  /** The `dueAt` of the last job that came in its turn. */
  reached: number;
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
  const everyMs = Math.min(leaseMs / 4, 1000);
  const flows = new Map<string, LaneStats>(
    lanes.map((lane) => [lane, { underWay: 0, movedAt: Date.now(), reached: 0 }]),
  );
  let timer: NodeJS.Timeout | undefined;
  let sweeping: Promise<void> | undefined;
  let stopped = false;
  let queued = new Map<string, number>();

  const stopConsuming = storage.queue.consume(lanes, async (job) => {
    const flow = flows.get(job.lane);
    if (!flow) return take(job);
    if (!job.leased) flow.reached = job.dueAt;
    flow.underWay++;
    flow.movedAt = Date.now();
    await take(job);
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
    const overdue = due.filter(({ lane, leased, dueAt }) => {
      const flow = flows.get(lane)!;
      return leased || dueAt <= (isIdle(flow) ? now : flow.reached) - everyMs;
    });
    const before = queued;
    queued = new Map();
    const jobs = overdue.filter(({ id, version, lane }) => {
      // A queue of the user's own would keep every copy.
      const last = before.get(`${version} ${id}`) ?? -Infinity;
      const again = now - last >= (storage.mayChain && isIdle(flows.get(lane)!) ? everyMs : leaseMs);
      queued.set(`${version} ${id}`, again ? now : last);
      return again;
    });
    if (jobs.length) await storage.queue.add(jobs);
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
