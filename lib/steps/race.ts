import { assertArgument } from '../base/checks.js';
import { DuctedError, isCausedBy } from '../base/errors.js';
import { warnOfLaterFailure } from '../core/events.js';
import { halt } from '../core/halt.js';
import type { OneOf, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { CallState, FrameFlags, type Failure, type Frame } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { settle } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { BRANCH, childFramesOf } from './fan-out.js';
import { createChildFrame, defineHelper, type HelperCall } from './helper.js';
import { withName } from './named.js';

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
  assertArgument(Array.isArray(steps), 'race(): steps', 'an array', steps);
  assertArgument(steps.length > 0, 'race(): the number of steps', '1 or more', 0);
  const children = Object.fromEntries(steps.map((step, index) => [`#${index + 1}`, step as unknown]));

  const run = (call: HelperCall): void => {
    const owner = call.$$frame;
    const failures: Failure[] = [];
    let hasWinner = false;
    // The loop that starts the contenders counts as one, so that the race outlasts it.
    let running = 1;

    const onEnd = (frame?: Frame): void => {
      if (frame?.failure) failures.push(frame.failure);
      else if (frame && !hasWinner) {
        hasWinner = true;
        const error = new DuctedError('RACE_LOST', `Another step of ${formatPath(call)} has won.`);
        for (const loser of childFramesOf(call)) halt(loser, { failure: { error, call }, abandon: true });
      }
      if (--running) return;
      const [first, ...later] = hasWinner ? [] : failures;
      for (const failure of later) {
        if (!isCausedBy(failure.error, owner.halt?.failure?.error ?? first!.error))
          warnOfLaterFailure(failure);
      }
      settle(call, CallState.Settled, first);
    };

    for (const contender of contenders) {
      if (hasWinner || owner.halt) break;
      running++;
      createChildFrame(call, contender, CONTENDER, onEnd).start();
    }
    onEnd();
  };
  const helper = defineHelper('race', children, run, 'race') as StepFunction<unknown>;
  const contenders = Object.entries(children).map(([label, step]) => withName(step, label));
  return helper;
}
