import { checkCount, checkFunction, checkOptions, checkRange } from '../../base/checks.js';
import { builtIn, type BuiltIn, type EmittedBy, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import { NO_RECORD, emitAll, emitResult } from '../engine/emit.js';
import type { Stage, Processor } from '../engine/stage.js';
import { untilCalledBack } from '../adapters/until-called-back.js';

/** The options of `batch`. */
export interface BatchOptions {
  /** The most records in a batch. Default: 100. */
  size?: number;
  /** The longest that a record waits for its batch to fill. Default: 100. `Infinity` waits for the end. */
  waitMs?: number;
}

type BatchFunction<In, Result> = (
  records: In[],
  context: JobContext,
  callback: (error?: unknown, records?: unknown) => void,
) => Result;

/**
 * A component that calls `fn` with arrays of records. A batch goes when it has `size` records (default 100), when its
 * first record has waited `waitMs` (default 100), or at the end of the input.
 *
 * The result of `fn` is emitted: an array item by item, `null` as nothing, and `undefined` as the batch itself. With a
 * third parameter, `fn` must call `callback(error, records)` instead. If it fails, every record of the batch has failed.
 *
 * @throws `BAD_ARGUMENT` if `fn` is not a function, or an option is unknown or out of range.
 * @example
 * etl<number>().use(batch((ids) => fetchUsers(ids), { size: 50 }));
 */
export function batch<In = Row, Result = unknown, Fn = unknown>(
  fn: Fn & BatchFunction<In, Result>,
  options: BatchOptions = {},
): BuiltIn<In, NoInfer<EmittedBy<Fn, Result, In>>> {
  const { size = 100, waitMs = 100 } = checkOptions('batch()', options, ['size', 'waitMs']);
  checkFunction('batch(): the argument', fn);
  checkCount('batch(): size', size);
  if (waitMs !== Infinity) checkRange('batch(): waitMs', waitMs);
  const apply = (stage: Stage): OnBatch => batchHandler(fn as BatchFunction<unknown, unknown>, stage);
  const component = builtIn(fn.name || 'batch', (stage) => ({
    ...batchProcessor(stage, { size, waitMs }, apply(stage)),
    abandonOnAbort: true,
  }));
  batchParts.set(component, { size, waitMs, apply });
  return component;
}

/** @internal Handles one batch. `first` is the position of the first of the records. */
export type OnBatch = (records: unknown[], first: number) => Promise<void> | undefined;

/** @internal The options and handler of each `batch`. They let `concurrent` gather once and apply in parallel. */
export const batchParts = new WeakMap<
  object,
  Required<BatchOptions> & { apply: (stage: Stage) => OnBatch }
>();

/** @internal A processor that gathers records, and calls `onBatch` with one batch at a time. */
export function batchProcessor(
  stage: Stage,
  { size, waitMs }: Required<BatchOptions>,
  onBatch: OnBatch,
): Processor {
  let batched: unknown[] = [];
  let batchStart = 0;
  let timer: NodeJS.Timeout | undefined;

  const sendBatch = (): Promise<void> | undefined => {
    clearTimeout(timer);
    timer = undefined;
    const records = batched;
    batched = [];
    return records.length ? onBatch(records, batchStart) : undefined;
  };

  return {
    async write(records, first) {
      for (let index = 0; index < records.length && stage.hasDemand; index++) {
        if (!batched.length) batchStart = first + index;
        if (batched.push(records[index]) >= size) await sendBatch();
      }
      if (!batched.length || timer || waitMs === Infinity || stage.session.failure) return;
      // By the time the stage is free, that batch may have filled and gone.
      const waiting = batched;
      timer = setTimeout(() => void stage.runExclusive(() => batched === waiting && sendBatch()), waitMs);
    },
    flush: sendBatch,
    close: () => clearTimeout(timer),
  };
}

function batchHandler(fn: BatchFunction<unknown, unknown>, stage: Stage): OnBatch {
  const call = (records: unknown[]): unknown =>
    fn.length < 3
      ? fn(records, stage.context, undefined as never)
      : untilCalledBack(stage, (end) =>
          fn(records, stage.context, (error, value) => void end(error ? { error } : { value })),
        );
  return async (records, first) => {
    try {
      // The function gets a copy, so that the records can be rejected even if it has emptied its array.
      const result = await call([...records]);
      await (result === undefined ? emitAll(stage, records) : emitResult(stage, result, NO_RECORD));
      await stage.flushChunk();
    } catch (error) {
      for (const [index, record] of records.entries()) {
        if (!stage.session.failure) await stage.reject(error, { record, position: first + index });
      }
    }
  };
}
