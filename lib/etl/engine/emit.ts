import { isThenable } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { fromWeb, closeSource } from './close-source.js';
import { repeatAfter, type Backpressure } from './backpressure.js';
import { IdleFlush } from './idle-flush.js';
import type { Stage } from './stage.js';

/** Pushes the records that a component's result stands for, without flushing the chunk. Rejects if the result does. */
export const emitResult = (stage: Stage, result: unknown, record: unknown): Backpressure =>
  isPlain(result) ? stage.push(result) : emitOtherResult(stage, result, record);

/** Whether the result is one ordinary object. This and `emitResult` are small constants, so that V8 inlines them into a stage's loop. */
export const isPlain = (result: unknown): boolean =>
  typeof result === 'object' &&
  result !== null &&
  (result as Partial<PromiseLike<unknown>>).then === undefined &&
  (result as Partial<Iterable<unknown>>)[Symbol.iterator] === undefined &&
  (result as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator] === undefined;

function emitOtherResult(stage: Stage, result: unknown, record: unknown): Backpressure {
  if (result === undefined) return record === NO_RECORD ? undefined : stage.push(record);
  if (result === null) return;
  if (typeof result !== 'object') return stage.push(result);
  if (Array.isArray(result)) return emitAll(stage, result);
  if (isThenable(result)) return emitWhenResolved(stage, Promise.resolve(result), record);
  // A string, a Set or a Buffer is one record, though it can be iterated.
  const many = Symbol.asyncIterator in result || (Symbol.iterator in result && 'next' in result);
  return many ? emitAll(stage, result as Iterable<unknown>) : stage.push(result);
}

function emitWhenResolved(stage: Stage, result: Promise<unknown>, record: unknown): Promise<void> {
  // Flush first, so that earlier records do not wait for this promise.
  const flushing = stage.flushChunk();
  const ready = flushing ? result.finally(() => flushing) : result;
  return ready.then((value) => emitResult(stage, value, record));
}

/** The `record` for `emitResult` when there is no input record that a result of `undefined` could pass on. */
export const NO_RECORD = Symbol('no record');

/** Pushes each record of `source` while there is demand, and closes the source. */
export function emitAll(stage: Stage, source: Iterable<unknown> | AsyncIterable<unknown>): Backpressure {
  if (Array.isArray(source)) return emitArray(stage, source, 0);
  if (!(Symbol.asyncIterator in source)) return emitIterator(stage, source[Symbol.iterator]());
  const emitting = emitAsyncIterable(stage, source instanceof ReadableStream ? fromWeb(source) : source);
  stage.session.waitUntil(emitting);
  return emitting;
}

function emitArray(stage: Stage, records: unknown[], from: number): Backpressure {
  for (let index = from; index < records.length && stage.hasDemand; index++) {
    const pending = stage.push(records[index]);
    if (pending) return emitIterator(stage, tail(records, index + 1), pending);
  }
}

function* tail(records: unknown[], from: number): Iterator<unknown> {
  for (let index = from; index < records.length; index++) yield records[index];
}

/** Stays synchronous until a later stage applies backpressure. */
function emitIterator(stage: Stage, iterator: Iterator<unknown>, waiting?: Backpressure): Backpressure {
  let open = true;
  const emitUntilBlocked = (): Backpressure => {
    while (stage.hasDemand) {
      open = !stage.fillFrom(iterator);
      if (!open) return;
      const pending = stage.flushChunk();
      if (pending) return pending;
    }
    if (open) iterator.return?.();
  };
  const pending = waiting ?? emitUntilBlocked();
  if (!pending) return;
  const emitting = repeatAfter(pending, emitUntilBlocked);
  stage.session.waitUntil(emitting);
  return emitting;
}

async function emitAsyncIterable(stage: Stage, source: AsyncIterable<unknown>): Promise<void> {
  const iterator = source[Symbol.asyncIterator]();
  let open = true;
  let reading: Promise<IteratorResult<unknown>> | undefined;
  const idleFlush = new IdleFlush(stage);
  const pull = async (): Promise<void> => {
    while (stage.hasDemand) {
      idleFlush.schedule();
      reading = iterator.next();
      const next = await reading;
      open = !next.done;
      if (!open) return;
      const flushing = idleFlush.takePending();
      if (flushing) await flushing;
      if (!stage.hasDemand) return;
      const pending = stage.push(next.value);
      if (pending) await pending;
    }
  };
  let dispose!: () => void;
  try {
    await new Promise<unknown>((resolve, reject) => {
      dispose = addAbortListener(stage.signal, resolve);
      pull().then(resolve, reject);
    });
  } finally {
    dispose();
    // Wait for the flush even if the source failed, so that earlier records come before its error.
    await idleFlush.takePending();
    if (open) await closeSource(source, iterator, reading);
  }
}
