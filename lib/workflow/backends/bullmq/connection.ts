import type * as Bull from 'bullmq';

/** The connection that all of a workflow's BullMQ queues and workers share. */
export interface QueueConnection {
  readonly options: Bull.QueueOptions;
  readonly backend?: Bull.BackendFactory;
  /** Rejects at the first fault, or for a server on which BullMQ cannot work. */
  connect(): Promise<unknown>;
  /** Calls `work` if the server is there, or comes back soon, and limits the wait for its answer. */
  send(work: () => Promise<unknown>): Promise<unknown>;
  /** For a worker that was woken for a job and has no room. `marker` is its queue's key of that name. */
  wakeAnother(marker: string): Promise<unknown>;
  /** Removes what is left of a job that no worker will get, since that keeps it from being added again. */
  removeIfOrphaned(queue: Bull.Queue, jobId: string): Promise<unknown>;
  close(): Promise<void>;
}
