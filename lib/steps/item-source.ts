import { DuctedError } from '../base/errors.js';
import type { Call, Frame } from '../core/model.js';
import { formatPath } from '../core/path.js';

/** The items of an `each`, or the branches of a `parallel`. */
export interface ItemSource<Item> {
  readonly isAsync: boolean;
  next(): IteratorResult<Item> | Promise<IteratorResult<Item>>;
  /** Ends it early. `isBusy` says that a `next()` has not yet answered. */
  close(isBusy: boolean): unknown;
}

/** For each generator, stream or the like, the call that last took an item from it. */
const readers = new WeakMap<object, Call>();

/** Starts reading `items` for `call`. A failed attempt may have used up a part of them, which must not pass for all. */
export function openSource<Item>(items: Iterable<Item> | AsyncIterable<Item>, call: Call): ItemSource<Item> {
  const source = iterate(items);
  if (typeof items !== 'object' || 'length' in items || 'size' in items) return source;
  const earlier = readers.get(items);
  const cause = earlier && failureAround(earlier);
  const refuse = (): never => {
    const problem = `What each() selects in ${formatPath(call)} can be read only once, and a failed attempt has read from it`;
    const fix = 'Make it anew in select, give an array, or retry each item';
    throw new DuctedError('STREAM_USED', `${problem}. ${fix}.`, { cause });
  };
  if (cause && isOneShot(items)) refuse();
  let isFirst = true;
  const note = (next: IteratorResult<Item>): IteratorResult<Item> => {
    // Any other iterable may well start anew, and is known not to only when it comes up empty.
    if (isFirst && next.done && cause) refuse();
    if (isFirst && !next.done) readers.set(items, call);
    isFirst = false;
    return next;
  };
  const next = (): ReturnType<ItemSource<Item>['next']> => {
    const result = source.next();
    if (!isFirst) return result;
    return source.isAsync ? Promise.resolve(result).then(note) : note(result as IteratorResult<Item>);
  };
  if (isOneShot(items)) readers.set(items, call);
  return { ...source, next };
}

function iterate<Item>(items: Iterable<Item> | AsyncIterable<Item>): ItemSource<Item> {
  if (!(Symbol.asyncIterator in Object(items))) {
    const iterator = (items as Iterable<Item>)[Symbol.iterator]();
    return { isAsync: false, next: () => iterator.next(), close: () => iterator.return?.() };
  }
  // The iterator of a stream answers return() only after next(), which on a quiet stream is never.
  const reader = (items as Partial<ReadableStream<Item>>).getReader?.();
  if (reader) {
    const unlock = (): void => reader.releaseLock();
    reader.closed.then(unlock, unlock);
    return { isAsync: true, next: () => reader.read() as never, close: () => reader.cancel() };
  }
  const iterator = (items as AsyncIterable<Item>)[Symbol.asyncIterator]();
  let hasStarted = false;
  return {
    isAsync: true,
    next() {
      hasStarted = true;
      return iterator.next();
    },
    close(isBusy) {
      if (isBusy || !hasStarted) (items as { destroy?(): void }).destroy?.();
      return iterator.return?.();
    },
  };
}

/** A generator, an iterator of the language's own, or a stream. */
function isOneShot(items: object): boolean {
  return (
    /(Generator|Iterator|Helper|Stream)]/.test(Object.prototype.toString.call(items)) || 'destroyed' in items
  );
}

/** The error with which the call, or any step around it, has failed. */
function failureAround(call: Call): Error | undefined {
  let frame: Frame | undefined = call.$$frame;
  while (frame && !frame.failure) frame = frame.parentFrame;
  return frame?.failure!.error;
}
