import type { Failure } from '../../core/call.js';
import { warn } from '../../core/events.js';
import { keepUntilSettled } from '../../base/promises.js';
import type { Pending, Stage } from './stage.js';

/** What a run of a job comes to. */
export interface Summary {
  /** How many records went to `onReject`. */
  rejected: number;
  durationMs: number;
  /** How many records each stage took in and gave out. */
  stages: { name: string; in: number; out: number }[];
}

/** The reason on the signal of a stage whose records are no longer wanted. */
export const ENOUGH = new Error('No more records are wanted.');

/** A job lets timers and aborts in at least this often. */
const BREATH_MS = 20;

/** What all the stages of one run share. */
export class Session {
  /** All of them, nested ones too, in the order of their making. */
  readonly stages: Stage[] = [];
  readonly summary: Summary = { rejected: 0, durationMs: 0, stages: [] };
  readonly test: boolean;
  failure: Failure | undefined;
  readonly #failed = new AbortController();
  readonly #aborted = new AbortController();
  readonly #waiters = new Set<() => void>();
  readonly #lingering = new Set<Promise<unknown>>();
  readonly #starts = new WeakSet<object>();
  #breathedAt = performance.now();

  constructor(test: boolean) {
    this.test = test;
  }

  /** Fires on the first failure, which an abort is too. */
  get signal(): AbortSignal {
    return this.#failed.signal;
  }

  /** Fires on an abort alone: work under way is then left behind, where after a failure it is waited for. */
  get abortSignal(): AbortSignal {
    return this.#aborted.signal;
  }

  fail(failure: Failure): void {
    const { call, error } = failure;
    // A reader's leaving is no real failure, and must not hide one.
    if (this.failure && this.failure.error !== ENOUGH) {
      return warn(call, `After the first failure: ${error.message}`, error);
    }
    this.failure = failure;
    this.#failed.abort(error);
  }

  abort(failure: Failure): void {
    if (!this.failure) this.fail(failure);
    this.#aborted.abort(failure.error);
    for (const release of this.#waiters) release();
  }

  /** Makes an empty record to set off a source. */
  start(): object {
    const record = {};
    this.#starts.add(record);
    return record;
  }

  /** Whether `start` made it, and no stage has put anything in it. */
  isStart(record: unknown): boolean {
    return this.#starts.has(record as object) && !Object.keys(record as object).length;
  }

  /** `work`, which must not reject, cut short by an abort. */
  unlessAborted(work: Promise<void>): Pending {
    if (this.abortSignal.aborted) return;
    return new Promise((resolve) => {
      this.#waiters.add(resolve);
      void work.then(() => (this.#waiters.delete(resolve), resolve()));
    });
  }

  /** The run does not end before `work` has, even if the worker that waits for it is left behind. */
  linger(work: Promise<unknown>): void {
    keepUntilSettled(this.#lingering, work);
  }

  /** From time to time reports progress, and gives the event loop a turn. */
  breathe(now: number): Pending {
    if (now - this.#breathedAt < BREATH_MS) return;
    this.#breathedAt = now;
    for (const stage of this.stages) stage.reportProgress();
    return new Promise((resolve) => setImmediate(resolve));
  }

  /** Commits every stage if all went well, and closes every stage whatever happened. */
  async finish(): Promise<void> {
    for (const stage of this.stages) await stage.attempt(() => stage.worker.commit?.());
    while (this.#lingering.size) await Promise.all(this.#lingering);
    // A stage that opened later may still use what an earlier one opened.
    for (const stage of [...this.stages].reverse()) await stage.close();
  }
}
