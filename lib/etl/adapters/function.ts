import type { RecordFunction } from '../component.js';
import type { JobContext } from '../context.js';
import { emitResult } from '../engine/emit.js';
import type { Backpressure } from '../engine/backpressure.js';
import type { Stage, Processor } from '../engine/stage.js';
import { withCallback } from './callback.js';

/** Calls `fn` with each record, one after another. A function of three parameters takes Duality's callback. */
export function functionProcessor(fn: RecordFunction<unknown>, stage: Stage): Processor {
  const apply =
    fn.length >= 3 ? withCallback(fn, stage) : (fn as (record: unknown, context: JobContext) => unknown);
  const { context } = stage;

  const processRecord = (record: unknown, position: number): Backpressure => {
    try {
      const pending = emitResult(stage, apply(record, context), record);
      return pending && settle(pending, record, position);
    } catch (error) {
      return stage.reject(error, { record, position });
    }
  };

  // Kept out of `processRecord`, which would otherwise allocate a closure's scope for every record.
  const settle = (pending: Promise<void>, record: unknown, position: number): Backpressure =>
    pending.then(
      () => stage.drain(),
      (error) => stage.reject(error, { record, position }),
    );

  const processRest = async (
    records: unknown[],
    first: number,
    from: number,
    waiting: Backpressure,
  ): Promise<void> => {
    await waiting;
    for (let index = from; index < records.length && stage.wanted; index++) {
      const pending = processRecord(records[index], first + index);
      if (pending) await pending;
    }
    await stage.drain();
  };

  return {
    abandonOnAbort: true,
    write(records, first) {
      for (let index = 0; index < records.length && stage.wanted; index++) {
        const pending = processRecord(records[index], first + index);
        if (pending) return processRest(records, first, index + 1, pending);
      }
      return stage.drain();
    },
  };
}
