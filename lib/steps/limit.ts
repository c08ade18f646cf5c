import { checkCount, checkOptions } from '../base/checks.js';
import type { Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { settleParent } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, type HelperCall } from './helper.js';
import { defineKeyedHelper, type KeyOptions } from './keyed.js';
import { Line } from './line.js';
import { beginWait } from './wait.js';

/** The options of `limit`. */
export interface LimitOptions<Data = Untyped> extends KeyOptions<Data> {}

/**
 * Lets at most `n` calls of `step` be under way at once, across all runs of this process. The rest wait in order of
 * arrival. With `by`, each key counts apart. The count belongs to the step that `limit` returns, so build it once and
 * share it.
 *
 * @example
 * const update = limit(updateAccount, 1, { by: (order) => order.account });
 */
export function limit<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  n: number,
  options: LimitOptions<ResolveInput<Data, NoInfer<StepInput>>> | undefined,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>>;
/**
 * Lets at most `n` calls of `step` be under way at once, across all runs of this process. The rest wait in order of
 * arrival. The count belongs to the step that `limit` returns, so build it once and share it.
 *
 * @example
 * const query = limit(runQuery, 10);
 */
export function limit<In = Untyped, Out = never>(
  step: Step<In, Out>,
  n: number,
): StepFunction<In, Opaque<Out>>;
export function limit(step: unknown, n: number, options: LimitOptions<never> = {}): unknown {
  checkCount('limit(): n', n);
  const { by } = checkOptions('limit()', options, ['by']);
  const pools = new Map<unknown, Slots>();
  /** Each call under way lends its slot to the calls of its key inside it, one at a time: they would wait for it for ever. */
  const lenders = new Map<Frame, { readonly pool: Slots; lent?: Slots }>();

  const lentTo = (call: HelperCall, pool: Slots): Slots | undefined => {
    for (let frame: Frame | undefined = call.$$frame; frame; frame = frame.parentFrame) {
      const lender = lenders.get(frame);
      if (lender?.pool === pool) return (lender.lent ??= { free: 1, line: new Line() });
    }
  };

  const enter = (call: HelperCall, key: unknown, pool: Slots, from: Slots): void => {
    const frame = createChildFrame(call, step, FrameFlags.Wrapper, () => {
      lenders.delete(frame);
      const next = from.line.first;
      if (next) next(from);
      else if (++from.free === n && from === pool && by) pools.delete(key);
      settleParent(frame);
    });
    lenders.set(frame, { pool });
    frame.start();
  };

  return defineKeyedHelper('limit', step, by, (call, key) => {
    const pool = pools.get(key) ?? { free: n, line: new Line() };
    if (pool.free === n) pools.set(key, pool);
    const lent = lentTo(call, pool);
    const from = lent?.free ? lent : pool;
    if (from.free) {
      from.free--;
      return enter(call, key, pool, from);
    }
    const onTurn = (given: Slots): void => {
      leave();
      endWait(() => enter(call, key, pool, given));
    };
    const places = [pool.line.join(onTurn), lent?.line.join(onTurn)];
    const leave = (): void => places.forEach((place) => place?.leave());
    const endWait = beginWait(call, leave);
  });
}

/** A slot that is given up goes to the call that has waited longest, and is free only if there is none. */
interface Slots {
  free: number;
  readonly line: Line<(slots: Slots) => void>;
}
