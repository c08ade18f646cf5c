import type { RecordFunction } from '../component.js';
import type { JobContext } from '../context.js';
import { emitResult, isPlain } from '../engine/emit.js';
import type { Backpressure } from '../engine/backpressure.js';
import type { Stage, Processor } from '../engine/stage.js';
import { withCallback } from './callback.js';

type Apply = (record: unknown, context: JobContext) => unknown;

/** Calls `fn` with each record, one after another. A function of three parameters takes Duality's callback. */
export function functionProcessor(fn: RecordFunction<unknown>, stage: Stage): Processor {
  const apply = fn.length >= 3 ? withCallback(fn, stage) : (fn as Apply);
  const { context } = stage;

  const processRecord = (record: unknown, position: number, call = apply): Backpressure => {
    try {
      const pending = emitResult(stage, call(record, context), record);
      return pending && settle(pending, record, position);
    } catch (error) {
      return stage.reject(error, { record, position });
    }
  };

  // Kept out of `processRecord`, which would otherwise allocate a closure's scope for every record.
  const settle = (pending: Promise<void>, record: unknown, position: number): Backpressure =>
    pending.then(
      () => stage.flushChunk(),
      (error) => stage.reject(error, { record, position }),
    );

  const processRest = async (
    records: unknown[],
    first: number,
    from: number,
    waiting: Backpressure,
  ): Promise<void> => {
    await waiting;
    for (let index = from; index < records.length && stage.hasDemand; index++) {
      const pending = processRecord(records[index], first + index);
      if (pending) await pending;
    }
    await stage.flushChunk();
  };

  const processFrom = (records: unknown[], first: number, from: number): Backpressure => {
    for (let index = from; index < records.length && stage.hasDemand; index++) {
      const pending = processRecord(records[index], first + index);
      if (pending) return processRest(records, first, index + 1, pending);
    }
    return stage.flushChunk();
  };

  const resume = (records: unknown[], first: number, { kept, index, replay }: Interruption): Backpressure => {
    // These are fewer than a chunk, so no push sends anything on.
    for (let earlier = 0; earlier < kept; earlier++) void stage.push(records[earlier]);
    const pending = processRecord(records[index], first + index, replay);
    return pending ? processRest(records, first, index + 1, pending) : processFrom(records, first, index + 1);
  };

  return {
    abandonOnAbort: true,
    write(records, first) {
      if (apply !== fn || !stage.fitsOneChunk(records.length)) return processFrom(records, first, 0);
      const kept = overwrite(records, apply, stage);
      if (typeof kept !== 'number') return resume(records, first, kept);
      if (kept < records.length) records.length = kept;
      return kept ? stage.send(records) : undefined;
    },
  };
}

/** Where `overwrite` met a result that is not one object or none. */
interface Interruption {
  /** How many results are at the start of the array. */
  readonly kept: number;
  readonly index: number;
  /** Returns or throws what the function did for the record at `index`. */
  readonly replay: () => unknown;
}

/**
 * Overwrites the records with their results, and says how many those are. That saves an array for each chunk, and lets
 * the old records be collected young. The loop stands alone so that V8 compiles it soon, without all that sends a chunk.
 */
function overwrite(records: unknown[], apply: Apply, stage: Stage): number | Interruption {
  const { context } = stage;
  let kept = 0;
  let index = 0;
  try {
    for (; index < records.length && stage.hasDemand; index++) {
      const record = records[index];
      const result = apply(record, context);
      if (result === undefined) records[kept++] = record;
      else if (isPlain(result)) records[kept++] = result;
      else if (result !== null) return { kept, index, replay: returning(result) };
    }
  } catch (error) {
    return { kept, index, replay: throwing(error) };
  }
  return kept;
}

const returning = (result: unknown) => (): unknown => result;
const throwing = (error: unknown) => (): never => {
  throw error;
};
