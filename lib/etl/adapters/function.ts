import type { RecordFunction } from '../component.js';
import type { JobContext } from '../context.js';
import { put } from '../engine/emit.js';
import type { Pending, Stage, Worker } from '../engine/stage.js';
import { withCallback } from './callback.js';

/** Calls `fn` with each record, one after another. A function of three parameters takes Duality's callback. */
export function functionWorker(fn: RecordFunction<unknown>, stage: Stage): Worker {
  const apply =
    fn.length >= 3 ? withCallback(fn, stage) : (fn as (record: unknown, context: JobContext) => unknown);
  const { context } = stage;

  const one = (record: unknown, position: number): Pending => {
    try {
      const pending = put(stage, apply(record, context), record);
      return pending && settle(pending, record, position);
    } catch (error) {
      return stage.reject(error, { record, position });
    }
  };

  // Apart from `one`, which would otherwise make a closure's scope for every record.
  const settle = (pending: Promise<void>, record: unknown, position: number): Pending =>
    pending.then(
      () => stage.drain(),
      (error) => stage.reject(error, { record, position }),
    );

  const rest = async (records: unknown[], first: number, from: number, waiting: Pending): Promise<void> => {
    await waiting;
    for (let place = from; place < records.length && stage.wanted; place++) {
      const pending = one(records[place], first + place);
      if (pending) await pending;
    }
    await stage.drain();
  };

  return {
    foreign: true,
    write(records, first) {
      for (let place = 0; place < records.length && stage.wanted; place++) {
        const pending = one(records[place], first + place);
        if (pending) return rest(records, first, place + 1, pending);
      }
      return stage.drain();
    },
  };
}
