import { DuctedError, isError, isThenable } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { Mutex } from '../../base/mutex.js';
import type { RecordCallback, RecordFunction } from '../component.js';
import { NO_RECORD, emitResult } from '../engine/emit.js';
import { waitWithGrace } from '../engine/close-source.js';
import type { Backpressure } from '../engine/backpressure.js';
import type { Stage } from '../engine/stage.js';
import { untilCalledBack, type CallbackCall } from './until-called-back.js';

/** Adapts a component that takes a callback to a plain function. That pushes the records itself, so it returns `null`. */
export function withCallback(
  fn: RecordFunction<unknown>,
  stage: Stage,
): (record: unknown) => Promise<null> | null {
  let onNoDemand: (() => void) | undefined;
  addAbortListener(stage.signal, () => onNoDemand?.());

  return (record) => {
    let returned: unknown;
    let isAbandoned = false;
    let emitter!: CallbackEmitter;
    const call: CallbackCall<null> = (end, hasEnded) => {
      emitter = new CallbackEmitter(stage, record, () => hasEnded() || end({ value: null }));
      // A component that announces more records may never end, so abandon it once there is no demand.
      const abandon = (): void => {
        if (hasEnded()) return;
        isAbandoned = end({ value: null });
        // `fn` may not have returned yet, so read its result a microtask later.
        stage.session.waitUntil(waitWithGrace(Promise.resolve().then(() => returned)));
      };
      const callback: RecordCallback = (out, more) => {
        if (isError(out)) return void end({ error: out });
        if (out === null && typeof more === 'object' && more) return void end({ error: nodeStyleError() });
        if (more && !stage.hasDemand) abandon();
        if (isAbandoned) return isThenable(returned) ? rejectedWithAbort(stage) : undefined;
        if (!end(more ? undefined : { value: null })) return;
        if (more) onNoDemand = abandon;
        return emitter.send(out);
      };
      try {
        return (returned = fn(record, stage.context, callback));
      } finally {
        if (!hasEnded()) emitter.stopBuffering();
      }
    };
    let ending: Promise<null> | null;
    try {
      ending = untilCalledBack(stage, call);
    } catch (error) {
      // Reject asynchronously, so that the records of earlier callbacks come before the error.
      ending = Promise.reject(error);
    }
    return ending || emitter.isUnsettled ? Promise.resolve(ending).finally(() => emitter.settle()) : null;
  };
}

/** Pushes the output of one record's callbacks in order, even if the component does not await them. */
class CallbackEmitter {
  readonly #stage: Stage;
  readonly #onFailure: () => void;
  #record: unknown;
  #isBuffering = true;
  readonly #mutex = new Mutex();
  #failure: { error: unknown } | undefined;

  constructor(stage: Stage, record: unknown, onFailure: () => void) {
    this.#stage = stage;
    this.#record = record;
    this.#onFailure = onFailure;
  }

  get isUnsettled(): boolean {
    return !!(this.#mutex.pending ?? this.#failure);
  }

  /** Emits the output of one callback. Never throws or rejects, since the caller may be a timer. */
  send(out: unknown): Backpressure {
    const record = this.#record;
    this.#record = NO_RECORD;
    return this.#mutex.run(() => this.#emit(out, record));
  }

  /** Flushes after each callback from now on: the component has returned, and its next record may be far off. */
  stopBuffering(): void {
    this.#isBuffering = false;
    const record = this.#record;
    void this.send(null);
    this.#record = record;
  }

  async settle(): Promise<void> {
    await this.#mutex.pending;
    if (this.#failure) throw this.#failure.error;
  }

  #emit(out: unknown, record: unknown): Backpressure {
    if (this.#failure) return;
    const stage = this.#stage;
    try {
      const pending = emitResult(stage, out, record);
      if (!pending) return this.#isBuffering ? undefined : stage.flushChunk();
      return pending.then(
        () => stage.flushChunk(),
        (error) => this.#fail(error),
      );
    } catch (error) {
      return this.#fail(error);
    }
  }

  #fail(error: unknown): undefined {
    this.#failure = { error };
    this.#onFailure();
  }
}

/** A rejection that ends the loop of a component that awaits its callback. It is marked handled for one that does not. */
function rejectedWithAbort(stage: Stage): Promise<void> {
  const rejected = Promise.reject(stage.signal.reason);
  rejected.catch(() => {});
  return rejected;
}

function nodeStyleError(): Error {
  const fix = 'Call callback(records) or callback(error). Only batch() takes callback(error, records).';
  return new DuctedError('BAD_ARGUMENT', `callback(null, records) would emit nothing. ${fix}`);
}
