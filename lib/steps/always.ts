import { warn } from '../core/events.js';
import type { Frame } from '../core/frame.js';
import type { ResolveInput, Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import { formatPath } from '../core/path.js';
import type { Step, StepFunction } from '../core/step.js';
import { frameFor, helper, WRAPPED } from './helper.js';

/** Clean-up has a fresh signal, and no abort reaches it. */
export const CLEAN_UP = Kind.Shielded | Kind.Signal | Kind.Guard;

/** Runs `cleanup` after `step`, however that ended: by success, failure, `stop`, `exit` or an abort. */
export function always<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  cleanup: Step<ResolveInput<NoInfer<Data>, StepInput>>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>> {
  return helper('always', { step, cleanup }, (call) =>
    frameFor(call, step, WRAPPED | Kind.Guard, (main) =>
      frameFor(call, cleanup, CLEAN_UP | Kind.Inline, (frame) => {
        if (main.failure) warnIfFailed(frame);
        passOn(main.failure ? main : frame);
      }).start(),
    ).start(),
  );
}

/** A failure of clean-up must not hide the one before it. */
export function warnIfFailed({ failure }: Frame): void {
  if (failure)
    warn(failure.call, `${formatPath(failure.call)} also failed: ${failure.error.message}`, failure.error);
}
