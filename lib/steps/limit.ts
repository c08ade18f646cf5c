import { checkCount } from '../base/checks.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { settleParent } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, defineHelper, type HelperCall } from './helper.js';
import { Line } from './line.js';
import { beginWait } from './wait.js';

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
): StepFunction<In, Opaque<Out>> {
  checkCount('limit(): n', n);
  const slots: Slots = { free: n, line: new Line() };
  /** Each call under way lends its slot to the calls inside it, one at a time: they would wait for it for ever. */
  const lenders = new Map<Frame, Slots | undefined>();

  const enter = (call: HelperCall, from: Slots): void => {
    const frame = createChildFrame(call, step, FrameFlags.Wrapper, () => {
      lenders.delete(frame);
      release(from);
      settleParent(frame);
    });
    lenders.set(frame, undefined);
    frame.start();
  };

  const lentTo = (call: HelperCall): Slots | undefined => {
    let frame: Frame | undefined = call.$$frame;
    while (frame && !lenders.has(frame)) frame = frame.parentFrame;
    if (frame && !lenders.get(frame)) lenders.set(frame, { free: 1, line: new Line() });
    return frame && lenders.get(frame);
  };

  return defineHelper('limit', { step }, (call) => {
    const lent = lentTo(call);
    const from = lent?.free ? lent : slots;
    if (from.free) {
      from.free--;
      return enter(call, from);
    }
    const onTurn = (given: Slots): void => {
      leave();
      endWait(() => enter(call, given));
    };
    const places = [slots.line.join(onTurn), lent?.line.join(onTurn)];
    const leave = (): void => places.forEach((place) => place?.leave());
    const endWait = beginWait(call, leave);
  });
}

interface Slots {
  free: number;
  readonly line: Line<(slots: Slots) => void>;
}

/** Hands a slot to the call that has waited longest, if there is one. */
function release(slots: Slots): void {
  const next = slots.line.first;
  if (next) next(slots);
  else slots.free++;
}
