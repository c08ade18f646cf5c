import { State, type Call } from '../../core/call.js';
import { end } from '../../core/ending.js';
import { isCausedBy, toError } from '../../base/errors.js';
import { report, warn } from '../../core/events.js';
import { addAbortListener } from '../../base/abort.js';
import type { JobContext } from '../context.js';
import { blame, type Culprit } from './annotate-error.js';
import { openCall } from './open-call.js';
import { ENOUGH, type Session } from './session.js';

/** Nothing if the work is done already, which spares a synchronous job any promise. */
export type Pending = Promise<void> | undefined;

/** A component at work in one run. Its functions are never called at the same time, and a throw fails the run. */
export interface Worker {
  /** Before any record flows. */
  open?(): unknown;
  /** `first` is the position of the first of these records, counted from 1. The array is the worker's to keep. */
  write(records: unknown[], first: number): Promise<void> | void;
  /** After the last record, unless the run has failed. */
  flush?(): unknown;
  /** Once every stage has flushed, unless the run has failed: the time to put a file in its place. */
  commit?(): unknown;
  /** Always, even if `open` was never called. */
  close?(): unknown;
  /** It waits for the user's code, which may never answer. So an abort leaves it behind, and goes on to `close`. */
  readonly foreign?: boolean;
}

/** Where a stage's records go. */
export interface Outlet {
  /** Never rejects. Await it before sending more. */
  accept(records: unknown[], first?: number): Pending;
  /** Fires when it wants no more. */
  readonly signal: AbortSignal;
}

/** What a stage takes from the job, or the stage, that it stands in. */
export interface Scope {
  readonly session: Session;
  readonly call: Call;
  readonly context: JobContext;
  readonly rejects?: Outlet;
  /** For a stage with no name, which works on behalf of the stage that made it. */
  readonly name?: string;
}

/** Records travel in arrays of up to this many, so that a promise or a call between stages is shared by them all. */
const MAX_CHUNK = 256;
/** A chunk starts as a slice of this. To grow an array, or to refill an old one, slows a synchronous job. */
const BLANK: unknown[] = Array.from({ length: MAX_CHUNK });
/** Chunks shrink when one takes longer than this, so that slow stages neither read far ahead nor hold up timers. */
const SLOW_CHUNK_MS = 50;

/** One component in one run: it takes records from the stage before, and pushes records to the next. */
export class Stage implements Scope {
  readonly session: Session;
  readonly context: JobContext;
  readonly rejects: Outlet | undefined;
  readonly call: Call;
  readonly name: string;
  /** It gets only the empty record that sets off a source. */
  isSource = false;
  /** False once the run has failed, or the stages after it have had enough. Check it after each wait. */
  wanted = true;
  worker: Worker = { write() {} };
  in = 0;
  out = 0;
  readonly #outlet: Outlet;
  readonly #ownsCall: boolean;
  readonly #controller = new AbortController();
  readonly #intake = new AbortController();
  /** What the stage before it pushes to. */
  readonly inlet: Outlet = { accept: this.accept.bind(this), signal: this.#intake.signal };
  #chunk: unknown[] = BLANK.slice(0, 1);
  #count = 0;
  /** Starts small, so that a job that takes one record does not work on hundreds. */
  #room = 1;
  #drainedAt = performance.now();
  #writing: Pending;
  #reported = 0;

  constructor(scope: Scope, name: string | undefined, outlet: Outlet) {
    this.session = scope.session;
    this.context = scope.context;
    this.rejects = scope.rejects;
    this.#ownsCall = name !== undefined;
    this.call = name === undefined ? scope.call : openCall(scope.call, name);
    this.name = name ?? scope.name ?? 'input';
    this.#outlet = outlet;
    this.session.stages.push(this);
    if (outlet.signal.aborted) this.stop();
    else addAbortListener(outlet.signal, () => this.stop());
  }

  /** Fires when `wanted` turns false. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Sends records on, as fast as the next stage takes them. Await it. It never rejects. */
  emit(records: readonly unknown[], from = 0): Pending {
    for (let place = from; place < records.length && this.wanted; place++) {
      const pending = this.push(records[place]);
      if (pending) return pending.then(() => this.emit(records, place + 1));
    }
    return this.drain();
  }

  /** Adds a record to the chunk, and sends that on if it is full. */
  push(record: unknown): Pending {
    this.#chunk[this.#count++] = record;
    return this.#count < this.#room ? undefined : this.drain();
  }

  /** Sends on the chunk as it stands. */
  drain(): Pending {
    if (!this.#count) return;
    const chunk = this.#chunk;
    if (chunk.length > this.#count) chunk.length = this.#count;
    this.#chunk = BLANK.slice(0, this.#count);
    this.#count = 0;
    if (this.#outlet.signal.aborted) return;
    this.out += chunk.length;
    const pending = this.#outlet.accept(chunk);
    const now = performance.now();
    const room = now - this.#drainedAt > SLOW_CHUNK_MS ? this.#room >> 1 : this.#room * 2;
    this.#room = Math.max(1, Math.min(room, MAX_CHUNK));
    this.#drainedAt = now;
    // A promise is no breath: async functions that wait for nothing never let the event loop turn.
    const breath = this.session.breathe(now);
    return pending && breath ? pending.then(() => breath) : (pending ?? breath);
  }

  /** Hands a bad record to `onReject`, or else fails the run. Await it, then check `wanted`. */
  reject(reason: unknown, culprit: Culprit): Pending {
    // The records before it go first: one of them may be the first to fail.
    const pending = this.drain();
    // They may also be all that is wanted, and then this record was only read ahead.
    if (pending) return pending.then(() => (this.#hasEnough ? undefined : this.reject(reason, culprit)));
    const error = toError(reason);
    // A source that breaks off has no record to blame. To go on would pass a part off as the whole.
    if (this.session.isStart(culprit.record)) return this.fail(error);
    if (!this.rejects || this.session.failure || isCausedBy(error, ENOUGH)) return this.fail(error, culprit);
    this.session.summary.rejected++;
    const { record, file, line } = culprit;
    return this.rejects.accept([{ record, error, stage: this.name, file, line }]);
  }

  fail(reason: unknown, culprit?: Culprit): undefined {
    const error = toError(reason);
    if (isCausedBy(error, ENOUGH) || isCausedBy(error, this.session.failure?.error)) return;
    this.session.fail({ error: blame(error, this, culprit), call: this.call });
  }

  warn(message: string): void {
    warn(this.call, message);
  }

  /** Takes no more records, and lets the stages before it know. */
  stop(): void {
    this.wanted = false;
    this.#controller.abort(this.session.failure?.error ?? ENOUGH);
    this.stopIntake();
  }

  /** Like `stop`, but what it still holds may be emitted. */
  stopIntake(): void {
    this.#intake.abort(this.session.failure?.error ?? ENOUGH);
  }

  accept(records: unknown[], first?: number): Pending {
    return this.attempt(() => {
      if (this.inlet.signal.aborted) return;
      this.in += records.length;
      return this.worker.write(records, first ?? this.in - records.length + 1);
    });
  }

  /** Calls `work` once the worker is free, and turns its failure into the run's. It never rejects. */
  attempt(work: () => unknown): Pending {
    const pending = this.#writing ? this.#writing.then(() => this.#call(work)) : this.#call(work);
    if (!pending) return;
    const writing: Pending = pending.then(() => {
      if (this.#writing === writing) this.#writing = undefined;
    });
    return (this.#writing = writing);
  }

  async open(): Promise<void> {
    await this.attempt(() => this.worker.open?.());
  }

  /** There are no more records to come. */
  async end(): Promise<void> {
    await this.attempt(() => this.worker.flush?.());
    await this.drain();
    if (!this.session.failure) this.#endCall();
  }

  async close(): Promise<void> {
    await this.#writing;
    try {
      await this.worker.close?.();
    } catch (error) {
      this.fail(error);
    }
    this.#endCall();
  }

  reportProgress(): void {
    if (!this.#ownsCall || this.out === this.#reported) return;
    report(this.call, 'ducted:progress', { completed: (this.#reported = this.out) });
  }

  get #hasEnough(): boolean {
    return !this.wanted && !this.session.failure;
  }

  #call(work: () => unknown): Pending {
    if (this.session.failure) return;
    try {
      // An observer may ask to make the call, as OpenTelemetry's does to set the active span.
      const around = this.call.$$frame.extra?.around;
      const result = around ? around(work) : work();
      if (!result) return;
      const ended = Promise.resolve(result).then(
        () => {},
        (error) => this.fail(error),
      );
      return this.worker.foreign ? this.session.unlessAborted(ended) : ended;
    } catch (error) {
      return this.fail(error);
    }
  }

  #endCall(): void {
    if (!this.#ownsCall || this.call.$$state >= State.Done) return;
    this.reportProgress();
    end(this.call, State.Closed, this.session.failure);
  }
}
