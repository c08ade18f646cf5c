import {
  emitBubbling,
  isActive,
  isIntercepted,
  openCall,
  runIntercepted,
  settle,
  warn,
  type Call,
} from '../../core/internal.js';
import { isCausedBy, toError } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { Mutex } from '../../base/mutex.js';
import type { JobContext } from '../context.js';
import { annotateError, type FailedRecord } from './annotate-error.js';
import type { Backpressure } from './backpressure.js';
import { DOWNSTREAM_CLOSED, type Session, type SessionStage } from './session.js';

/** The state and behaviour of a component in one run. Its methods never overlap, and a throw fails the run. */
export interface Processor {
  /** Called before any record flows. */
  open?(): unknown;
  /** `first` is the position of the first of these records, counted from 1. The processor may keep or change the array. */
  write(records: unknown[], first: number): Promise<void> | void;
  /** Called after the last record, unless the run has failed. */
  flush?(): unknown;
  /** Called once every stage has flushed, unless the run has failed: the time to put a file in its place. */
  commit?(): unknown;
  /** Always called, even if `open` was never called. */
  close?(): unknown;
  /** Set if the methods await user code, which may never settle: an abort then skips the wait and calls `close`. */
  readonly abandonOnAbort?: boolean;
}

/** Where a stage's records go. */
export interface Outlet {
  /** Takes a chunk of records. Await the result before sending more. Never rejects. */
  accept(records: unknown[], first?: number): Backpressure;
  /** Fires when the outlet wants no more records. */
  readonly signal: AbortSignal;
}

/** What a stage inherits from the enclosing job or stage. */
export interface Scope {
  readonly session: Session;
  readonly call: Call;
  readonly context: JobContext;
  readonly rejects?: Outlet;
  /** The name that an unnamed stage reports under: that of the stage that made it. */
  readonly name?: string;
}

/** Records travel in arrays of up to this many, so that a promise or a call between stages is shared by them all. */
const MAX_CHUNK = 256;
/** A chunk starts as a slice of this. To grow an array, or to refill an old one, slows a synchronous job. */
const BLANK: unknown[] = Array.from({ length: MAX_CHUNK });
/** Chunks shrink when one takes longer than this, so that slow stages neither read far ahead nor hold up timers. */
const SLOW_CHUNK_MS = 50;

/** One component in one run: it takes records from the stage before, and pushes records to the next. */
export class Stage implements Scope, SessionStage {
  readonly session: Session;
  readonly context: JobContext;
  readonly rejects: Outlet | undefined;
  readonly call: Call;
  readonly name: string;
  /** Whether the stage's only input is the seed record. */
  isSource = false;
  /** False once the run has failed, or later stages want no more records. Check it after each `await`. */
  hasDemand = true;
  processor: Processor = { write() {} };
  in = 0;
  out = 0;
  readonly #outlet: Outlet;
  readonly #ownsCall: boolean;
  readonly #controller = new AbortController();
  readonly #intake = new AbortController();
  /** The outlet that the previous stage pushes to. */
  readonly inlet: Outlet = { accept: this.accept.bind(this), signal: this.#intake.signal };
  #chunk: unknown[] = BLANK.slice(0, 1);
  #count = 0;
  /** The chunk size starts small, so that a job that takes one record does not work on hundreds. */
  #chunkSize = 1;
  #flushedAt = performance.now();
  readonly #mutex = new Mutex();
  #reported = 0;
  // These repeat what the signals say, since Node's `aborted` getter is too slow to ask for every chunk.
  #isOutletClosed = false;
  #isIntakeClosed = false;

  constructor(scope: Scope, name: string | undefined, outlet: Outlet) {
    this.session = scope.session;
    this.context = scope.context;
    this.rejects = scope.rejects;
    this.#ownsCall = name !== undefined;
    this.call = name === undefined ? scope.call : openCall(scope.call, name);
    this.name = name ?? scope.name ?? 'input';
    this.#outlet = outlet;
    this.session.stages.push(this);
    const onOutletClosed = (): void => {
      this.#isOutletClosed = true;
      this.stop();
    };
    if (outlet.signal.aborted) onOutletClosed();
    else addAbortListener(outlet.signal, onOutletClosed);
  }

  /** Fires when `hasDemand` turns false. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Sends records on as fast as the next stage takes them. Await the result, which never rejects. */
  emit(records: readonly unknown[], from = 0): Backpressure {
    for (let index = from; index < records.length && this.hasDemand; index++) {
      const pending = this.push(records[index]);
      if (pending) return pending.then(() => this.emit(records, index + 1));
    }
    return this.flushChunk();
  }

  /** Adds a record to the chunk, and sends that on if it is full. */
  push(record: unknown): Backpressure {
    this.#chunk[this.#count++] = record;
    return this.#count < this.#chunkSize ? undefined : this.flushChunk();
  }

  /** Fills the chunk from `iterator` without sending it on, and says whether the iterator has ended. */
  fillFrom(iterator: Iterator<unknown>): boolean {
    while (this.#count < this.#chunkSize && this.hasDemand) {
      const next = iterator.next();
      if (next.done) return true;
      this.#chunk[this.#count++] = next.value;
    }
    return false;
  }

  /** Sends the current chunk to the next stage, full or not. */
  flushChunk(): Backpressure {
    if (!this.#count) return;
    const chunk = this.#chunk;
    if (chunk.length > this.#count) chunk.length = this.#count;
    this.#chunk = BLANK.slice(0, this.#count);
    this.#count = 0;
    return this.send(chunk);
  }

  /** Whether so many records may go on as one chunk, by `send`. */
  fitsOneChunk(count: number): boolean {
    return !this.#count && count <= this.#chunkSize;
  }

  /** Hands the array to the next stage, which may keep it. */
  send(chunk: unknown[]): Backpressure {
    if (this.#isOutletClosed) return;
    this.out += chunk.length;
    const pending = this.#outlet.accept(chunk);
    const now = performance.now();
    const size = now - this.#flushedAt > SLOW_CHUNK_MS ? this.#chunkSize >> 1 : this.#chunkSize * 2;
    this.#chunkSize = Math.max(1, Math.min(size, MAX_CHUNK));
    this.#flushedAt = now;
    // Awaiting runs only microtasks, so also yield to the event loop.
    const yielding = this.session.yieldToEventLoop(now);
    return pending && yielding ? pending.then(() => yielding) : (pending ?? yielding);
  }

  /** Hands a bad record to `onReject`, or else fails the run. Await it, then check `hasDemand`. */
  reject(reason: unknown, failed: FailedRecord): Backpressure {
    // Flush earlier records first: one of them may fail in a later stage, and that error comes first.
    const pending = this.flushChunk();
    // If those records met the demand, this one was only read ahead, and its error does not count.
    if (pending)
      return pending.then(() => (this.#isDownstreamClosed ? undefined : this.reject(reason, failed)));
    const error = toError(reason);
    // A source that breaks off fails the run: going on would pass partial input off as complete.
    if (this.session.isSeed(failed.record)) return this.fail(error);
    if (!this.rejects || this.session.failure || isCausedBy(error, DOWNSTREAM_CLOSED))
      return this.fail(error, failed);
    this.session.summary.rejected++;
    const { record, file, line } = failed;
    return this.rejects.accept([{ record, error, stage: this.name, file, line }]);
  }

  fail(reason: unknown, failed?: FailedRecord): undefined {
    const error = toError(reason);
    if (isCausedBy(error, DOWNSTREAM_CLOSED) || isCausedBy(error, this.session.failure?.error)) return;
    this.session.fail({ error: annotateError(error, this, failed), call: this.call });
  }

  warn(message: string): void {
    warn(this.call, message);
  }

  /** Stops taking and emitting records, and signals that to earlier stages. */
  stop(): void {
    this.hasDemand = false;
    this.#controller.abort(this.session.failure?.error ?? DOWNSTREAM_CLOSED);
    this.stopIntake();
  }

  /** Stops taking records. Those that the stage still holds may be emitted. */
  stopIntake(): void {
    this.#isIntakeClosed = true;
    this.#intake.abort(this.session.failure?.error ?? DOWNSTREAM_CLOSED);
  }

  accept(records: unknown[], first?: number): Backpressure {
    if (this.#mutex.pending || this.session.failure || isIntercepted(this.call)) {
      return this.runExclusive(() => this.#write(records, first));
    }
    // The usual case skips `runExclusive` and its closures, which saves a cold job a tenth of its time.
    try {
      const result = this.#write(records, first);
      return result ? this.#mutex.run(() => this.#follow(result)) : undefined;
    } catch (error) {
      return this.fail(error);
    }
  }

  /** Calls `work` once the processor's previous call has settled. A failure fails the run. Never rejects. */
  runExclusive(work: () => unknown): Backpressure {
    return this.#mutex.run(() => this.#call(work));
  }

  async open(): Promise<void> {
    await this.runExclusive(() => this.processor.open?.());
  }

  /** Flushes the processor after the last record. */
  async end(): Promise<void> {
    await this.runExclusive(() => this.processor.flush?.());
    await this.flushChunk();
    if (!this.session.failure) this.#endCall();
  }

  commit(): Backpressure {
    return this.runExclusive(() => this.processor.commit?.());
  }

  async close(): Promise<void> {
    await this.#mutex.pending;
    try {
      await this.processor.close?.();
    } catch (error) {
      this.fail(error);
    }
    this.#endCall();
  }

  reportProgress(): void {
    if (!this.#ownsCall || this.out === this.#reported) return;
    emitBubbling(this.call, 'ducted:progress', { completed: (this.#reported = this.out) });
  }

  get #isDownstreamClosed(): boolean {
    return !this.hasDemand && !this.session.failure;
  }

  #write(records: unknown[], first: number | undefined): Promise<void> | void {
    if (this.#isIntakeClosed) return;
    this.in += records.length;
    return this.processor.write(records, first ?? this.in - records.length + 1);
  }

  /** Waits for the result of a processor's method, and fails the run if it rejects. */
  #follow(result: unknown): Backpressure {
    const ended = Promise.resolve(result).then(
      () => {},
      (error) => this.fail(error),
    );
    return this.processor.abandonOnAbort ? this.session.unlessAborted(ended) : ended;
  }

  #call(work: () => unknown): Backpressure {
    if (this.session.failure) return;
    try {
      // An observer may ask to make the call, as OpenTelemetry's does to set the active span.
      const result = runIntercepted(this.call, work);
      return result ? this.#follow(result) : undefined;
    } catch (error) {
      return this.fail(error);
    }
  }

  #endCall(): void {
    if (!this.#ownsCall || !isActive(this.call)) return;
    this.reportProgress();
    settle(this.call, this.session.failure);
  }
}
