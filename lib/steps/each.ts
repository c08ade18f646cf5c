import { assertArgument, checkCount, checkFunction, checkOptions } from '../base/checks.js';
import type { Adding, After, Opaque, Untyped } from '../core/inference.js';
import type { Frame } from '../core/frame.js';
import { Kind } from '../core/kind.js';
import { formatPath } from '../core/path.js';
import type { Step, StepFunction } from '../core/step.js';
import { addKeys } from './assign.js';
import { fanOut } from './fan-out.js';
import { frameFor, helper, resolve, type DataFunction } from './helper.js';

type Collected<Data, Key extends string, Result> = [Key] extends [never]
  ? never
  : Adding<Data, Record<Key, Result[]>>;

/** Runs `step` with each item as its data, `concurrency` at a time. The key `into` gets the results, in input order. */
export function each<Data = Untyped, Item = unknown, Out = never, Key extends string = never>(
  select: DataFunction<Data, Iterable<Item> | AsyncIterable<Item>>,
  step: Step<Item, Out>,
  options: { concurrency?: number; into?: Key } = {},
): StepFunction<Data, Opaque<Collected<Data, Key, After<Item, Out>>>> {
  const { concurrency = 1, into } = checkOptions('each()', options, ['concurrency', 'into']);
  checkFunction('each(): select', select);
  checkCount('each(): concurrency', concurrency);
  assertArgument(into === undefined || typeof into === 'string', 'each(): into', 'a string', into);
  return helper('each', { step }, (call) =>
    resolve(
      call,
      () => select(call.data, call),
      (items) => {
        const source = Object(items) as { length?: number; size?: number };
        if (!(Symbol.iterator in source || Symbol.asyncIterator in source)) {
          assertArgument(false, `What each() selects in ${formatPath(call)}`, 'iterable', items);
        }
        const { progress } = call;
        const total = source.length ?? source.size;
        const results: unknown[] = [];
        let completed = 0;
        const frameOf = (item: Item, onEnd: (frame: Frame) => void): Frame => {
          const place = into === undefined ? -1 : results.push(item) - 1;
          return frameFor(call, step, Kind.Wrapped | Kind.Fork | Kind.Signal, (frame) => {
            if (place >= 0) results[place] = frame.data;
            if (!frame.failure) progress(++completed, total);
            onEnd(frame);
          }).hold(item);
        };
        fanOut(
          call,
          items,
          concurrency,
          frameOf,
          () => into === undefined || addKeys({ [into]: results }, call),
        );
      },
    ),
  );
}
