import { State, type Failure } from '../core/model.js';
import { end } from '../core/settle.js';
import { isCausedBy, toError } from '../base/errors.js';
import { warn } from '../core/events.js';
import type { Frame } from '../core/frame.js';
import { addAbortListener } from '../base/abort.js';
import { halt } from '../core/halt.js';
import { formatPath } from '../core/path.js';
import { isLive, type HelperCall } from './helper.js';

/**
 * Starts a frame for each item, pulling items only as slots free, and ends `call` when all have ended.
 * `frameOf` makes the frame, which must call `onEnd`. `onSuccess` runs last, if there was no failure or exit.
 */
export function fanOut<Item>(
  call: HelperCall,
  items: Iterable<Item> | AsyncIterable<Item>,
  concurrency: number,
  frameOf: (item: Item, onEnd: (frame: Frame) => void) => Frame,
  onSuccess?: () => void,
): void {
  const owner = call.$$frame;
  const isAsync = Symbol.asyncIterator in Object(items);
  const source = isAsync
    ? (items as AsyncIterable<Item>)[Symbol.asyncIterator]()
    : (items as Iterable<Item>)[Symbol.iterator]();
  // While it waits for the source, no frame would tell it of an abort.
  const dispose = isAsync && addAbortListener(call.signal, () => pump());
  let running = 0;
  let open = true;
  let pulling = false;
  let pumping = false;
  let over = false;
  let failure: Failure | undefined;
  let resume: (() => void) | undefined;

  const fail = (next: Failure): void => {
    if (failure) {
      if (isCausedBy(next.error, failure.error) || isCausedBy(next.error, owner.halt?.failure?.error)) return;
      return warn(next.call, `${formatPath(next.call)} also failed: ${next.error.message}`, next.error);
    }
    failure = next;
    const others = [];
    for (let frame = owner.youngest; frame; frame = frame.older)
      if (frame.parent === call) others.push(frame);
    for (const frame of others) halt(frame, { failure });
  };

  const onThrow = (reason: unknown): void => {
    open = false;
    fail({ error: toError(reason), call });
  };

  const onEnd = (frame: Frame): void => {
    if (frame.failure) fail(frame.failure);
    running--;
    if (open && !failure && !owner.halt) resume?.();
    else pump();
  };

  const take = (next: IteratorResult<Item>): void => {
    pulling = false;
    if (next.done) open = false;
    if (!open) return;
    running++;
    frameOf(next.value, onEnd).start();
  };

  const close = (): void => {
    open = false;
    failure ??= owner.halt?.failure;
    const closing = source.return?.();
    if (!isAsync) return;
    // A source that is busy answers return() only after next(), which may be never.
    const waits = pulling ? 0 : 1;
    running += waits;
    void Promise.resolve(closing)
      .catch(onThrow)
      .then(() => ((running -= waits), pump()));
  };

  function pump(): void {
    if (pumping || over) return;
    pumping = true;
    while (open) {
      try {
        if (failure || owner.halt || !isLive(call)) close();
        else if (pulling || running >= concurrency) break;
        else if (!isAsync) take(source.next() as IteratorResult<Item>);
        else {
          pulling = true;
          void Promise.resolve(source.next()).then(take).catch(onThrow).then(pump);
        }
      } catch (error) {
        onThrow(error);
      }
    }
    pumping = false;
    if (open && !resume) {
      // By way of a promise made here, the next item starts in this run's async context, whoever ended the last.
      void new Promise<void>((resolve) => (resume = resolve)).then(() => ((resume = undefined), pump()));
    }
    if (open || running) return;
    over = true;
    if (dispose) dispose();
    try {
      // A branch beside it may have failed: its own work is complete all the same, and may have to be undone.
      if (!failure && isLive(call) && (!owner.halt || owner.halt.failure)) onSuccess?.();
    } catch (error) {
      onThrow(error);
    }
    end(call, State.Closed, failure);
  }

  pump();
}
