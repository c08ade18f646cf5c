import { isThenable } from '../../../base/errors.js';
import { MAX_MS } from '../../../base/checks.js';
import type { Job, OpenQueue, Queue, QueueSettings, SimpleQueue } from '../../model/ports.js';
import { callUserMethod } from './call.js';

const AGAIN_MS = 50;

/** Those of this process that have not been closed. */
const opened = new Set<OwnQueue>();

/** A queue that has only `push` and `pop`. It knows no delays, so a job that comes early waits here. */
export function simpleQueueAdapter(queue: SimpleQueue): Queue {
  return { open: async (settings) => new OwnQueue(queue, settings) };
}

/** For a store that cannot be asked what is due, when no queue is given. Its jobs end with the process. */
export function inProcessQueue(): Queue {
  const lines = new Map<string, { begun: Job[]; jobs: Job[]; pops: ((error: null, job: Job) => void)[] }>();
  const lineOf = (name: string): NonNullable<ReturnType<typeof lines.get>> =>
    lines.get(name) ?? lines.set(name, { begun: [], jobs: [], pops: [] }).get(name)!;
  const deliver = (name: string): void => {
    const { begun, jobs, pops } = lineOf(name);
    while (begun.length + jobs.length && pops.length)
      setImmediate(pops.shift()!, null, begun.shift() ?? jobs.shift()!);
  };
  return simpleQueueAdapter({
    push: (name, job, done) => (lineOf(name)[job.begun ? 'begun' : 'jobs'].push(job), deliver(name), done()),
    pop: (name, callback) => (lineOf(name).pops.push(callback), deliver(name)),
  });
}

type Take = (job: Job) => Promise<void>;

class OwnQueue implements OpenQueue {
  readonly #queue: SimpleQueue;
  readonly #settings: QueueSettings;
  /** A `pop` cannot be taken back, so each lane is listened to once, and for good. */
  readonly #lanes = new Set<string>();
  /** How to give back each job that waits for its time. */
  readonly #early = new Map<NodeJS.Timeout, () => unknown>();
  #take: Take | undefined;

  constructor(queue: SimpleQueue, settings: QueueSettings) {
    this.#queue = queue;
    this.#settings = settings;
    opened.add(this);
  }

  async add(jobs: readonly Job[]): Promise<void> {
    await Promise.all(jobs.map((job) => callUserMethod(this.#queue, 'push', this.#nameOf(job.lane), job)));
  }

  consume(lanes: readonly string[], take: Take): () => Promise<void> {
    this.#take = take;
    for (const lane of lanes) if (!this.#lanes.has(lane)) this.#listen(lane);
    return async () => {
      if (this.#take === take) this.#take = undefined;
    };
  }

  async close(): Promise<void> {
    opened.delete(this);
    const early = [...this.#early];
    this.#early.clear();
    await Promise.all(early.map(([timer, giveBack]) => (clearTimeout(timer), giveBack())));
  }

  #nameOf(lane: string): string {
    return `${this.#settings.workflow}/${lane}`;
  }

  #listen(lane: string): void {
    const { concurrency, onBackendError } = this.#settings;
    let running = 0;
    let popping = false;
    this.#lanes.add(lane);

    const onAnswer = (error: unknown, job: unknown): void => {
      popping = false;
      if (error) onBackendError(error);
      if (error || !job) return void setTimeout(pop, error ? 1000 : AGAIN_MS);
      const counted = (taking: Promise<void>): Promise<void> => (
        running++,
        taking.then(() => (running--, pop()))
      );
      this.#deliver(job as Job, counted, () => this.add([job as Job]).catch(onBackendError));
      // Not at once: a queue that answers synchronously would have it recurse.
      queueMicrotask(pop);
    };

    const onJob = (job: Job, ack: (error?: Error) => void): void =>
      this.#deliver(
        job,
        (taking) => taking.then(() => ack()),
        () => this.#refuse(ack),
      );

    const pop = (): void => {
      if (popping || running >= concurrency || !this.#take) return;
      popping = true;
      try {
        const result = this.#queue.pop(this.#nameOf(lane), (first, second) =>
          typeof second === 'function' ? onJob(first as Job, second as () => void) : onAnswer(first, second),
        );
        if (isThenable(result))
          result.then(
            (job) => (job || this.#queue.pop.length < 2) && onAnswer(null, job),
            (error) => onAnswer(error ?? true, null),
          );
      } catch (error) {
        onAnswer(error, null);
      }
    };
    pop();
  }

  /** Refused at once, a job would come straight back to a subscriber that has closed, and spin. */
  #refuse(ack: (error: Error) => void): void {
    const { workflow } = this.#settings;
    const timer = setTimeout(ack, AGAIN_MS, new Error('This worker has closed.'));
    // It keeps the process alive only for a worker that could take the job.
    if (![...opened].some((other) => other.#settings.workflow === workflow)) timer.unref();
  }

  #deliver(job: Job, onTaken: (taking: Promise<void>) => Promise<void>, giveBack: () => unknown): void {
    if (!this.#take) return void giveBack();
    const earlyMs = job.dueAt - Date.now();
    if (!(earlyMs > 0)) return void onTaken(this.#take(job)).catch(this.#settings.onBackendError);
    const timer = setTimeout(
      () => (this.#early.delete(timer), this.#deliver(job, onTaken, giveBack)),
      Math.min(earlyMs, MAX_MS),
    );
    this.#early.set(timer, giveBack);
  }
}
