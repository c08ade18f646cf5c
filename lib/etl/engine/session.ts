import { warn, type Failure } from '../../core/internal.js';
import { addAbortListener, untilAborted } from '../../base/abort.js';
import { keepUntilSettled } from '../../base/promises.js';
import type { Backpressure } from './backpressure.js';

/** The result of a job's run. */
export interface Summary {
  /** How many records went to `onReject`. */
  rejected: number;
  /** How long the run took, the closing of its stages included. */
  durationMs: number;
  /** How many records each stage took in and gave out. */
  stages: { name: string; in: number; out: number }[];
}

/** The reason on the signal of a stage whose records are no longer wanted. */
export const DOWNSTREAM_CLOSED = new Error('No more records are wanted.');

/** A job yields to the event loop at least this often, so that timers and aborts can fire. */
const YIELD_MS = 20;

/** What a session needs of a stage. */
export interface SessionStage {
  reportProgress(): void;
  commit(): Backpressure;
  close(): Promise<void>;
}

/** What all the stages of one run share. */
export class Session {
  /** Every stage of the run, nested ones too, in the order of creation. */
  readonly stages: SessionStage[] = [];
  readonly summary: Summary = { rejected: 0, durationMs: 0, stages: [] };
  readonly test: boolean;
  failure: Failure | undefined;
  readonly #failed = new AbortController();
  readonly #aborted = new AbortController();
  readonly #outstanding = new Set<Promise<unknown>>();
  readonly #seeds = new WeakSet<object>();
  #yieldedAt = performance.now();

  constructor(test: boolean) {
    this.test = test;
    // A listener that stays spares `unlessAborted` adding and removing the native one for each record of `concurrent`.
    addAbortListener(this.abortSignal, () => {});
  }

  /** Fires on the first failure. An abort counts as one. */
  get signal(): AbortSignal {
    return this.#failed.signal;
  }

  /** Fires only on an abort, which abandons work under way. Any other failure waits for that work. */
  get abortSignal(): AbortSignal {
    return this.#aborted.signal;
  }

  fail(failure: Failure): void {
    const { call, error } = failure;
    // A reader that stops early is not a real failure, so a later error replaces it.
    if (this.failure && this.failure.error !== DOWNSTREAM_CLOSED) {
      return warn(call, `After the first failure: ${error.message}`, error);
    }
    this.failure = failure;
    this.#failed.abort(error);
  }

  abort(failure: Failure): void {
    if (!this.failure) this.fail(failure);
    this.#aborted.abort(failure.error);
  }

  /** Makes a seed: the empty record that starts a source. */
  seedRecord(): object {
    const record = {};
    this.#seeds.add(record);
    return record;
  }

  /** Whether `record` is a seed that no stage has added a field to. */
  isSeed(record: unknown): boolean {
    return this.#seeds.has(record as object) && !Object.keys(record as object).length;
  }

  /** Resolves when `work` does, or when the run is aborted. `work` must not reject. */
  unlessAborted(work: Promise<void>): Backpressure {
    if (this.abortSignal.aborted) return;
    return untilAborted(work, this.abortSignal);
  }

  /** Keeps the run from ending before `work` settles, even if the processor that awaits it is abandoned. */
  waitUntil(work: Promise<unknown>): void {
    keepUntilSettled(this.#outstanding, work);
  }

  /** Reports progress and yields to the event loop, if `YIELD_MS` has passed since the last time. */
  yieldToEventLoop(now: number): Backpressure {
    if (now - this.#yieldedAt < YIELD_MS) return;
    this.#yieldedAt = now;
    for (const stage of this.stages) stage.reportProgress();
    return new Promise((resolve) => setImmediate(resolve));
  }

  /** Commits every stage if all went well, and closes every stage whatever happened. */
  async finish(): Promise<void> {
    for (const stage of this.stages) await stage.commit();
    while (this.#outstanding.size) await Promise.all(this.#outstanding);
    // Close in reverse order: a stage that opened later may still use what an earlier one opened.
    for (const stage of [...this.stages].reverse()) await stage.close();
  }
}
