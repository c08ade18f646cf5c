import { checkCount, checkOptions } from '../base/checks.js';
import type { Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame, type OnEnd } from '../core/model.js';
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
  const loans = new WeakMap<Frame, Slots>();

  const lentTo = (call: HelperCall, pool: Slots): Slots | undefined => {
    let frame: Frame | undefined = call.$$frame;
    while (frame && (frame.onEnd as Slots['onEnd'] | undefined)?.pool !== pool) frame = frame.parentFrame;
    if (frame && !loans.has(frame)) loans.set(frame, createSlots(1, pool));
    return frame && loans.get(frame);
  };

  const enter = (call: HelperCall, from: Slots): void =>
    createChildFrame(call, step, FrameFlags.Wrapper, from.onEnd).start();

  return defineKeyedHelper('limit', step, by, (call, key) => {
    let pool = pools.get(key);
    if (!pool) pools.set(key, (pool = createSlots(n, undefined, by && (() => pools.delete(key)))));
    const lent = lentTo(call, pool);
    const from = lent?.free ? lent : pool;
    if (!from.free) return waitForSlot(call, pool, lent, enter);
    from.free--;
    enter(call, from);
  });
}

interface Slots {
  free: number;
  readonly line: Line<(slots: Slots) => void>;
  /** Of the frames that hold one of them. It also marks those frames, which saves a `Map` of them. */
  readonly onEnd: OnEnd & { pool?: Slots };
}

/** The slots of a key, or with `pool`, one that is lent from there. */
function createSlots(size: number, pool?: Slots, onIdle?: () => void): Slots {
  const onEnd: Slots['onEnd'] = (frame) => {
    const next = slots.line.first;
    if (next) next(slots);
    else if (++slots.free === size) onIdle?.();
    settleParent(frame);
  };
  const slots: Slots = { free: size, line: new Line(), onEnd };
  onEnd.pool = pool ?? slots;
  return slots;
}

function waitForSlot(
  call: HelperCall,
  pool: Slots,
  lent: Slots | undefined,
  enter: (call: HelperCall, from: Slots) => void,
): void {
  const onTurn = (given: Slots): void => {
    leave();
    endWait(() => enter(call, given));
  };
  const places = [pool.line.join(onTurn), lent?.line.join(onTurn)];
  const leave = (): void => places.forEach((place) => place?.leave());
  const endWait = beginWait(call, leave);
}
