import { assertArgument } from '../base/checks.js';
import { DuctedError, isCausedBy } from '../base/errors.js';
import { warnOfLaterFailure } from '../core/events.js';
import { halt } from '../core/halt.js';
import type { OneOf, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { CallState, FrameFlags, type Failure, type Frame } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { settle } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { BRANCH, childFramesOf, labelBranches, nameBranches } from './fan-out.js';
import { createChildFrame, defineHelper, type HelperCall } from './helper.js';

/** A contender that fails is undone at once, since the race may go on without it. */
const CONTENDER = BRANCH | FrameFlags.ErrorBoundary | FrameFlags.Catchable;

/**
 * Runs all the steps on the same data. The first to succeed wins: the others are abandoned, with `RACE_LOST` on their
 * signals, and what they had finished is undone. If all fail, the first error is the failure.
 *
 * @example
 * race([waitFor('confirm'), pipe(waitFor('cancel'), (ctx) => ctx.exit())])
 */
export function race<Data = unknown, StepInput = Untyped, Steps extends readonly unknown[] | [] = unknown[]>(
  steps: Steps & readonly Step<ResolveInput<NoInfer<Data>, StepInput>, unknown>[],
): StepFunction<ResolveInput<Data, StepInput>, Opaque<OneOf<ResolveInput<Data, StepInput>, Steps[number]>>> {
  const children = labelBranches('race', steps);
  assertArgument(steps.length > 0, 'race(): the number of steps', '1 or more', 0);

  const run = (call: HelperCall): void => {
    const owner = call.$$frame;
    const failures: Failure[] = [];
    let winner: Frame | undefined;
    // The loop that starts the contenders counts as one, so that the race outlasts it.
    let running = 1;

    const win = (frame: Frame): void => {
      if (winner) return;
      winner = frame;
      // After an exit from outside, the first to end was only the first to be cut short, and beats nobody.
      if (frame.halt && !frame.halt.failure) return;
      const error = new DuctedError('RACE_LOST', `Another step of ${formatPath(call)} has won.`);
      for (const other of childFramesOf(call)) {
        if (other !== frame) halt(other, { failure: { error, call }, abandon: true });
      }
    };

    const onEnd = (frame?: Frame): void => {
      if (frame?.failure) failures.push(frame.failure);
      else if (frame) win(frame);
      if (--running) return;
      const [first, ...later] = winner ? [] : failures;
      for (const failure of later) {
        if (!isCausedBy(failure.error, owner.halt?.failure?.error ?? first!.error))
          warnOfLaterFailure(failure);
      }
      settle(call, CallState.Settled, winner?.failure ?? first);
    };

    for (const contender of contenders) {
      if (winner || owner.halt) break;
      running++;
      const frame = createChildFrame(call, contender, CONTENDER, onEnd);
      // A step that exits has won. Otherwise one whose wait the exit cuts short would end before it.
      frame.ensureExtras().onExit = win;
      frame.start();
    }
    onEnd();
  };
  const helper = defineHelper('race', children, run, 'race') as StepFunction<unknown>;
  const contenders = nameBranches(children);
  return helper;
}
