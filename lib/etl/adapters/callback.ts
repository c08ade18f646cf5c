import { DuctedError, isError, isThenable } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import type { RecordCallback, RecordFunction } from '../component.js';
import { NO_RECORD, put } from '../engine/emit.js';
import { settlesSoon } from '../engine/close-source.js';
import type { Pending, Stage } from '../engine/stage.js';
import { untilCalledBack, type CallingBack } from './until-called-back.js';

/** Duality's form as a plain function, which pushes the records itself, and so gives `null`. */
export function withCallback(
  fn: RecordFunction<unknown>,
  stage: Stage,
): (record: unknown) => Promise<null> | null {
  let onUnwanted: (() => void) | undefined;
  addAbortListener(stage.signal, () => onUnwanted?.());

  return (record) => {
    let returned: unknown;
    let isLeft = false;
    let sender!: Sender;
    const call: CallingBack<null> = (end, hasEnded) => {
      sender = new Sender(stage, record, () => hasEnded() || end({ value: null }));
      // One that has more to come may go on for ever, so it is left once its records are not wanted.
      const leave = (): void => {
        if (hasEnded()) return;
        isLeft = end({ value: null });
        // It may not have returned yet.
        stage.session.linger(settlesSoon(Promise.resolve().then(() => returned)));
      };
      const callback: RecordCallback = (out, more) => {
        if (isError(out)) return void end({ error: out });
        if (out === null && typeof more === 'object' && more) return void end({ error: nodeStyle() });
        if (more && !stage.wanted) leave();
        if (isLeft) return isThenable(returned) ? refusal(stage) : undefined;
        if (!end(more ? undefined : { value: null })) return;
        if (more) onUnwanted = leave;
        return sender.send(out);
      };
      try {
        return (returned = fn(record, stage.context, callback));
      } finally {
        if (!hasEnded()) sender.stopGathering();
      }
    };
    let ending: Promise<null> | null;
    try {
      ending = untilCalledBack(stage, call);
    } catch (error) {
      // The records of its earlier callbacks go first.
      ending = Promise.reject(error);
    }
    return ending || sender.isUnsettled ? Promise.resolve(ending).finally(() => sender.settle()) : null;
  };
}

/** Pushes what the callbacks for one record bring, in order, though their caller need not wait between them. */
class Sender {
  readonly #stage: Stage;
  readonly #onFailure: () => void;
  #record: unknown;
  #gathers = true;
  #queue: Pending;
  #failure: { error: unknown } | undefined;

  constructor(stage: Stage, record: unknown, onFailure: () => void) {
    this.#stage = stage;
    this.#record = record;
    this.#onFailure = onFailure;
  }

  get isUnsettled(): boolean {
    return !!(this.#queue ?? this.#failure);
  }

  /** It never throws or rejects, since its caller may be a timer. */
  send(out: unknown): Pending {
    const record = this.#record;
    this.#record = NO_RECORD;
    const queue = this.#queue;
    const pending = queue ? queue.then(() => this.#put(out, record)) : this.#put(out, record);
    if (!pending) return;
    const last: Pending = pending.then(() => {
      if (this.#queue === last) this.#queue = undefined;
    });
    return (this.#queue = last);
  }

  /** The function has returned, and nobody knows when its next record comes: so each goes on at once. */
  stopGathering(): void {
    this.#gathers = false;
    const record = this.#record;
    void this.send(null);
    this.#record = record;
  }

  async settle(): Promise<void> {
    await this.#queue;
    if (this.#failure) throw this.#failure.error;
  }

  #put(out: unknown, record: unknown): Pending {
    if (this.#failure) return;
    const stage = this.#stage;
    try {
      const pending = put(stage, out, record);
      if (!pending) return this.#gathers ? undefined : stage.drain();
      return pending.then(
        () => stage.drain(),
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

/** Ends the loop of an async function that awaits its callback. One that does not await it comes to no harm. */
function refusal(stage: Stage): Promise<void> {
  const refused = Promise.reject(stage.signal.reason);
  refused.catch(() => {});
  return refused;
}

function nodeStyle(): Error {
  const fix = 'Call callback(records) or callback(error). Only batch() takes callback(error, records).';
  return new DuctedError('BAD_ARGUMENT', `callback(null, records) would emit nothing. ${fix}`);
}
