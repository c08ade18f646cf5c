// The only file that uses protected members of BullMQ's Worker. test/backends/bullmq-internals.ts fails if they go.
import { setTimeout as sleep } from 'node:timers/promises';
import type * as Bull from 'bullmq';
import { keepUntilSettled } from '../../../base/promises.js';
import type { Job, QueueSettings } from '../../model/ports.js';
import type { QueueConnection } from './connection.js';
import { fromBullJob } from './jobs.js';
import type { Claimant, Slots } from './slots.js';

/** A BullMQ worker on one queue. */
export interface LaneWorker {
  /** It takes no more jobs from now on. Resolves once it has given up those that it has, which may be never. */
  stop(): Promise<void>;
  /** Ends what `stop` still waits for. */
  abandon(): Promise<void>;
}

export interface LaneOptions extends QueueSettings {
  readonly lane: string;
  readonly queueName: string;
  readonly slots: Slots;
  readonly take: (job: Job) => Promise<void>;
}

const RETRY_MS = 500;

export function startWorker(
  bull: typeof Bull,
  connection: QueueConnection,
  { lane, queueName, slots, take, leaseMs, onBackendError }: LaneOptions,
): LaneWorker {
  const claimant: Claimant = { held: 0, isOnNewWork: false };
  const report = (error: unknown): unknown => worker.closing || onBackendError(error);
  /** Its last fetch found nothing, so the next one follows a wait for jobs. */
  let wasDrained = false;

  class Worker extends bull.Worker<Job> implements LaneWorker {
    /** BullMQ's own loop has a concurrency for each queue, and starts no job while a fetch waits for a slot. */
    start(): void {
      this.lockManager.start();
      this.startStalledCheckTimer().catch(report);
      this.mainLoopRunning = this.#fetchJobs();
    }

    async stop(): Promise<void> {
      slots.withdraw(claimant);
      // Pausing ends the timer of the check for stalled jobs, which closing does only if the server answers.
      await Promise.all([this.pause(true), this.close()]);
    }

    /** `close(true)` would do this, but BullMQ ignores it once the `close()` of `stop` has begun. */
    async abandon(): Promise<void> {
      await Promise.all([this.lockManager.close(), this.backend.close(true)]);
    }

    /** `getNextJob` calls this once there may be a job. The job that it gives has a slot. */
    protected override async moveToActive(token: string, name?: string): Promise<Bull.Job<Job>> {
      if (wasDrained && slots.isFull) connection.wakeAnother(this.toKey('marker')).catch(report);
      let job: Bull.Job<Job> | undefined;
      if (this.closing || !(await slots.acquire(claimant))) return job!;
      try {
        job = await super.moveToActive(token, name);
        wasDrained = !job;
        if (wasDrained) claimant.isOnNewWork = false;
        return job;
      } finally {
        if (!job) slots.release(claimant);
      }
    }

    async #fetchJobs(): Promise<void> {
      const running = new Set<Promise<unknown>>();
      for (let fetches = 0; !this.closing; fetches++) {
        try {
          const job = await this.getNextJob(`${this.id}:${fetches}`, { block: wasDrained });
          if (job) keepUntilSettled(running, this.#useSlot(job).catch(report));
        } catch (error) {
          report(error);
          if (!this.closing) await sleep(RETRY_MS);
        }
      }
      await Promise.all(running);
    }

    /** Ending a job fetches the next in the same round trip, unless another lane is to have the slot. */
    async #useSlot(first: Bull.Job<Job>): Promise<void> {
      try {
        let job: Bull.Job<Job> | void = first;
        while (job) job = await this.processJob(job, job.token!, () => slots.mayKeep(claimant));
      } finally {
        slots.release(claimant);
      }
    }
  }

  const attend = async (held: Bull.Job<Job>, token?: string): Promise<void> => {
    const job = fromBullJob(held, lane);
    claimant.isOnNewWork = !job.begun && !job.leased;
    if (!worker.closing) return take(job);
    // It was on its way here when the worker was stopped.
    await held.moveToWait(token);
    throw new bull.WaitingError();
  };

  // A dead worker's job is found stalled after its lock and up to two checks, which together make one lease.
  const lockDuration = Math.ceil(Math.max(leaseMs / 2, 1000));
  const options: Bull.WorkerOptions = {
    ...connection.options,
    autorun: false,
    lockDuration,
    stalledInterval: Math.ceil(lockDuration / 2),
    // The workflow counts a document's crashes itself, and knows whose fault they were.
    maxStalledCount: 1e9,
    runRetryDelay: RETRY_MS,
    // For a job that has lost its own options.
    removeOnComplete: { count: 0 },
    removeOnFail: { count: 0 },
  };
  const worker: Worker = new Worker(queueName, attend, options, connection.backend as never);
  worker.on('error', report);
  worker.start();
  return worker;
}
