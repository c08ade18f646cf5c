import { isThenable } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { fromWeb, release } from './close-source.js';
import type { Pending, Stage } from './stage.js';

/** Pushes what a function's result stands for. It rejects if the result does. Some records may stay in the chunk. */
export const put = (stage: Stage, result: unknown, record: unknown): Pending =>
  isPlain(result) ? stage.push(result) : putOther(stage, result, record);

/** The usual result. This and `put` are small constants, so that V8 inlines them into a stage's loop. */
const isPlain = (result: unknown): boolean =>
  typeof result === 'object' &&
  result !== null &&
  (result as Partial<PromiseLike<unknown>>).then === undefined &&
  (result as Partial<Iterable<unknown>>)[Symbol.iterator] === undefined &&
  (result as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator] === undefined;

function putOther(stage: Stage, result: unknown, record: unknown): Pending {
  if (result === undefined) return record === NO_RECORD ? undefined : stage.push(record);
  if (result === null) return;
  if (typeof result !== 'object') return stage.push(result);
  if (Array.isArray(result)) return pour(stage, result);
  if (isThenable(result)) return putLater(stage, Promise.resolve(result), record);
  // A string, a Set or a Buffer is one record, though it can be iterated.
  const many = Symbol.asyncIterator in result || (Symbol.iterator in result && 'next' in result);
  return many ? pour(stage, result as Iterable<unknown>) : stage.push(result);
}

function putLater(stage: Stage, result: Promise<unknown>, record: unknown): Promise<void> {
  // The records before it do not wait for it.
  const draining = stage.drain();
  const ready = draining ? result.finally(() => draining) : result;
  return ready.then((value) => put(stage, value, record));
}

/** For `put`, where `undefined` has no record to pass on. */
export const NO_RECORD = Symbol('no record');

/** Pushes each record of `source` while they are wanted, and closes it. */
export function pour(stage: Stage, source: Iterable<unknown> | AsyncIterable<unknown>): Pending {
  if (Array.isArray(source)) return pourArray(stage, source, 0);
  if (!(Symbol.asyncIterator in source)) return pourSync(stage, source[Symbol.iterator]());
  const pouring = pourAsync(stage, source instanceof ReadableStream ? fromWeb(source) : source);
  stage.session.linger(pouring);
  return pouring;
}

function pourArray(stage: Stage, records: unknown[], from: number): Pending {
  for (let place = from; place < records.length && stage.wanted; place++) {
    const pending = stage.push(records[place]);
    if (pending) return pourSync(stage, tail(records, place + 1), pending);
  }
}

function* tail(records: unknown[], from: number): Iterator<unknown> {
  for (let place = from; place < records.length; place++) yield records[place];
}

/** Gives no promise unless the stages after it make it wait. */
function pourSync(stage: Stage, iterator: Iterator<unknown>, waiting?: Pending): Pending {
  let open = true;
  const spell = (): Pending => {
    while (stage.wanted) {
      const next = iterator.next();
      if (next.done) return void (open = false);
      const pending = stage.push(next.value);
      if (pending) return pending;
    }
    if (open) iterator.return?.();
  };
  let pending = waiting ?? spell();
  if (!pending) return;
  const pouring = (async () => {
    for (; pending; pending = spell()) await pending;
  })();
  stage.session.linger(pouring);
  return pouring;
}

async function pourAsync(stage: Stage, source: AsyncIterable<unknown>): Promise<void> {
  const iterator = source[Symbol.asyncIterator]();
  let open = true;
  let reading: Promise<IteratorResult<unknown>> | undefined;
  let draining = stage.drain();
  let due = false;
  // A tick comes only when no promise is ready, which is when the source makes us wait: then the chunk goes on.
  const drainWhenIdle = (): void => {
    due = false;
    draining = stage.drain() ?? draining;
  };
  const pull = async (): Promise<void> => {
    while (stage.wanted) {
      const next = await (reading = iterator.next());
      if (next.done) return void (open = false);
      if (draining) await draining;
      draining = undefined;
      if (!stage.wanted) return;
      const pending = stage.push(next.value);
      if (pending) await pending;
      else if (!due) process.nextTick(((due = true), drainWhenIdle));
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
    // Also if the source failed: the records before that go first.
    await draining;
    if (open) await release(source, iterator, reading);
  }
}
