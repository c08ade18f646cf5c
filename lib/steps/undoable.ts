import type { After, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags, type Call, type Frame } from '../core/model.js';
import { settleParent } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import {
  compensate,
  createCompensation,
  pushCompensations,
  stackOf,
  type Compensation,
} from './compensation.js';
import { createChildFrame, defineHelper } from './helper.js';
import { copyIfPlain } from './undo-data.js';

/** What a durable run stores: a copy of the data from before the step, and what the step left if it succeeded late. */
type Kept = [before: Record<string, unknown> | undefined, late?: [data: unknown]];

/**
 * Once `step` has succeeded, a later failure of the run calls `undo`, on the data that `step` left. The newest step is
 * undone first. A step that was abandoned, as by a timeout, and succeeds late is undone then.
 *
 * @example
 * pipe(undoable(charge, refund), ship)
 */
export function undoable<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  undo: Step<NoInfer<After<ResolveInput<Data, StepInput>, Out>>, unknown>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>> {
  return defineHelper('undoable', { step, undo }, (call) => {
    const owner = call.$$frame;
    const kept: Kept | undefined = MAY_BE_STORED
      ? owner.extras?.journal?.recall([copyIfPlain(call.data)])
      : undefined;
    const before = kept ? kept[0] : copyIfPlain(call.data);
    const supervisor = MAY_BE_STORED ? stackOf(owner.root).supervisor : undefined;
    let compensation: Compensation | undefined;
    const frame: Frame = createChildFrame(call, step, FrameFlags.Wrapper, () => {
      // After ctx.exit() nearby, the frame may end well without having done its work.
      if (!frame.failure && frame.index >= 0 && !frame.extras?.wasCutShort) {
        compensation = createCompensation(frame, undo, before, owner.dataOwner.data);
      }
      if (compensation) {
        supervisor?.onSuccess(compensation);
        pushCompensations(owner, [compensation]);
      }
      settleParent(frame);
    });
    const stack = stackOf(frame);
    if (supervisor) stack.effect = supervisor.begin(call);
    stack.onLateSuccess = (data) => {
      if (compensation) return;
      const late = (compensation = createCompensation(frame, undo, before, data, true));
      // Until the frame has ended, as when it waits for clean-up, the undo can still take its place in the order.
      if (kept) kept[1] = [data];
      if (!frame.ended) return;
      if (supervisor)
        supervisor.onLateSuccess(late, () => new Promise((resolve) => compensate(owner, late, resolve)));
      else compensate(owner, late);
    };
    owner.root.ensureExtras().onLateSuccess = undoLate;
    frame.start();
    if (kept?.[1]) stack.onLateSuccess(kept[1][0]);
  });
}

/** Abandoned work was done after all. Undoes each undoable step that it would have completed. */
function undoLate(late: Call): void {
  const data = late.$$frame.extras!.abandonedData;
  for (let call: Call | undefined = late; call; call = call.$$frame.parentCall) {
    const frame = call.$$frame;
    const isLastStep = frame.index === call.$$index && !frame.hasMoreSteps();
    if (!isLastStep || frame.flags & (FrameFlags.Branch | FrameFlags.Shielded)) return;
    stackOf(frame).onLateSuccess?.(data);
  }
}
