import { assertArgument, checkCount, checkFunction, checkOptions } from '../base/checks.js';
import type { Adding, After, Opaque, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame, type OnEnd } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import { addKeys } from './assign.js';
import { BRANCH, fanOut } from './fan-out.js';
import { createChildFrame, defineHelper, thenOrNow, type DataFunction, type HelperCall } from './helper.js';
import { openSource, type ItemSource } from './item-source.js';

/** What `each` was given. */
export interface EachOptions {
  readonly select: DataFunction<never, unknown>;
  readonly step: unknown;
  readonly concurrency: number;
  readonly into: string | undefined;
  readonly by: ((item: never) => unknown) | undefined;
}

type Collected<Data, Key extends string, Result> = [Key] extends [never]
  ? never
  : Adding<Data, Record<Key, Result[]>>;

/**
 * Runs `step` once for each item that `select` gives, with the item as its data: one at a time by default, or
 * `concurrency` at a time. The key `into` gets the results, in input order. A generator or a stream that a failed attempt
 * has read from fails the step with `STREAM_USED`. A durable run tells items apart by their index, or by the id that
 * `by` gives.
 *
 * @example
 * each((order) => order.lines, priceLine, { concurrency: 4, into: 'priced' })
 */
export function each<Data = Untyped, Item = unknown, Out = never, Key extends string = never>(
  select: DataFunction<Data, Iterable<Item> | AsyncIterable<Item>>,
  step: Step<Item, Out>,
  options: { concurrency?: number; into?: Key; by?: (item: Item) => string | number } = {},
): StepFunction<Data, Opaque<Collected<Data, Key, After<Item, Out>>>> {
  const { concurrency = 1, into, by } = checkOptions('each()', options, ['concurrency', 'into', 'by']);
  checkFunction('each(): select', select);
  if (MAY_BE_STORED && by !== undefined) checkFunction('each(): by', by);
  checkCount('each(): concurrency', concurrency);
  assertArgument(into === undefined || typeof into === 'string', 'each(): into', 'a string', into);

  const runOver = (items: Iterable<Item> | AsyncIterable<Item>, call: HelperCall): void => {
    const source = openItems<Item>(items, call);
    const { progress } = call;
    const total = sizeOf(items);
    const results: unknown[] = [];
    let completed = 0;
    const frameFor = (item: Item, onEnd: OnEnd): Frame => {
      const index = into === undefined ? -1 : results.push(item) - 1;
      return createChildFrame(call, step, BRANCH | FrameFlags.Hidden, (frame) => {
        if (index >= 0) results[index] = frame.data;
        if (!frame.failure) progress(++completed, total);
        onEnd(frame);
      }).withData(item);
    };
    const collect = into === undefined ? undefined : (): void => addKeys({ [into]: results }, call);
    fanOut(call, source, concurrency, frameFor, collect);
  };
  return defineHelper('each', { step }, (call) =>
    MAY_BE_STORED && call.$$frame.extras?.journal
      ? call.$$frame.extras.journal.runEach({ select, step, concurrency, into, by } satisfies EachOptions)
      : thenOrNow(call, select(call.data, call), runOver),
  );
}

/** Starts reading what `select` gave. */
export function openItems<Item>(items: unknown, call: HelperCall): ItemSource<Item> {
  if (!(Symbol.iterator in Object(items) || Symbol.asyncIterator in Object(items))) {
    assertArgument(false, `What each() selects in ${formatPath(call)}`, 'iterable', items);
  }
  return openSource(items as Iterable<Item>, call);
}

export function sizeOf(items: unknown): number | undefined {
  return (items as { length?: number }).length ?? (items as { size?: number }).size;
}
