// The only file that uses protected members of BullMQ's Worker. test/backends/bullmq-internals.ts fails if they go.
import { setTimeout as sleep } from 'node:timers/promises';
import type * as Bull from 'bullmq';
import type { Job, QueueSettings } from '../../model/ports.js';
import type { QueueConnection } from './connections.js';

/** A BullMQ worker on one queue. */
export interface LaneWorker {
  /** It takes no more jobs from now on. Resolves once it has given up those that it has, which may be never. */
  stop(): Promise<void>;
  /** Ends what `stop` still waits for. */
  abandon(): Promise<void>;
}

const RETRY_MS = 500;

export function startWorker(
  bull: typeof Bull,
  connection: QueueConnection,
  name: string,
  { concurrency, leaseMs, onBackendError }: QueueSettings,
  take: (job: Job) => Promise<void>,
): LaneWorker {
  class Worker extends bull.Worker<Job> implements LaneWorker {
    async stop(): Promise<void> {
      // Pausing ends the timer of the check for stalled jobs, which closing does only if the server answers.
      await Promise.all([this.pause(true), this.close()]);
    }

    /** `close(true)` would do this, but BullMQ ignores it once the `close()` of `stop` has begun. */
    async abandon(): Promise<void> {
      await Promise.all([this.lockManager.close(), this.backend.close(true)]);
    }

    /**
     * Waits after a failed fetch, as from a server that is starting. BullMQ's `runRetryDelay` covers only connection
     * errors: after any other it asks again at once.
     */
    protected override moveToActive(token: string, name?: string): Promise<Bull.Job<Job>> {
      return super.moveToActive(token, name).catch(async (error) => {
        if (!this.closing) await sleep(RETRY_MS);
        throw error;
      });
    }
  }

  const attend = async (job: Bull.Job<Job>, token?: string): Promise<void> => {
    if (!worker.closing) return take(job.data);
    // It was on its way here when the worker was stopped.
    await job.moveToWait(token);
    throw new bull.WaitingError();
  };

  // A dead worker's job is found stalled after its lock and up to two checks, which together make one lease.
  const lockDuration = Math.ceil(Math.max(leaseMs / 2, 1000));
  const options: Bull.WorkerOptions = {
    ...connection.options,
    concurrency,
    lockDuration,
    stalledInterval: Math.ceil(lockDuration / 2),
    // The workflow counts a document's crashes itself, and knows whose fault they were.
    maxStalledCount: 1e9,
    runRetryDelay: RETRY_MS,
  };
  const worker: Worker = new Worker(name, attend, options, connection.backend as never);
  return worker.on('error', (error) => worker.closing || onBackendError(error));
}
