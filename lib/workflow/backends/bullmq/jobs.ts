// How a job lies in BullMQ.
import type * as Bull from 'bullmq';
import type { Job } from '../../model/ports.js';

/** The lowest goes first. A new document whose job was lost has waited longer than the other new ones. */
const PRIORITY = { leased: 0, begun: 1, restored: 2, new: 3 };

export function toBullJob(
  job: Job,
  isRestored: boolean,
): { name: string; data: Job; opts: Bull.BulkJobOptions } {
  const now = Date.now();
  return {
    name: 'document',
    data: job,
    opts: {
      jobId: bullIdOf(job),
      timestamp: now,
      delay: Math.max(0, job.dueAt - now),
      priority: PRIORITY[job.leased ? 'leased' : job.begun ? 'begun' : isRestored ? 'restored' : 'new'],
      // A job that was kept would stop the same one from being queued again.
      removeOnComplete: true,
      removeOnFail: true,
    },
  };
}

/** Redis may have lost the job's data and kept its id, which says enough. */
export function fromBullJob({ id, data }: Bull.Job<Job>, lane: string): Job {
  if (data.id !== undefined) return data;
  const [version, dueAt, name = ''] = id!.slice(1).split('.');
  const documentId = Buffer.from(name, 'base64url').toString();
  return { id: documentId, version: Number(version), lane, dueAt: Number(dueAt), leased: false };
}

/** BullMQ skips an id that it holds. One may not be an integer, hold `:`, or be the name of a key such as `meta`. */
export function bullIdOf({ id, version, dueAt }: Job): string {
  return `v${version}.${dueAt}.${Buffer.from(id).toString('base64url')}`;
}

/** A queue that has lost its data complains of each job that was under way. In the same words, that is reported once. */
export function normalizeJobError(error: unknown): unknown {
  return /\bjob v\d+\./i.test(`${(error as Error).message}`)
    ? new Error('a job was lost or handed to another worker while it was under way, which harms no document')
    : error;
}
