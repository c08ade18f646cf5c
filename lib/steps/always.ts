import { warnOfLaterFailure } from '../core/events.js';
import type { Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { settleParent } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, defineHelper } from './helper.js';

/**
 * Runs `cleanup` after `step`, however that ended: by success, failure, `stop`, `exit` or an abort. No abort reaches
 * the clean-up. If both fail, the step's error stands and the other is a warning.
 *
 * @example
 * always(pipe(openFile, copyRows), closeFile)
 */
export function always<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  cleanup: Step<ResolveInput<NoInfer<Data>, StepInput>>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>> {
  return defineHelper('always', { step, cleanup }, (call) => {
    const cleanUp = (main: Frame): void => {
      if (main.failure) call.$$frame.ensureExtras().pendingFailure = main.failure;
      createChildFrame(call, cleanup, FrameFlags.CleanUp | FrameFlags.SharesPlan, (frame) => {
        if (main.failure && frame.failure) warnOfLaterFailure(frame.failure);
        settleParent(main.failure ? main : frame);
      }).start();
    };
    createChildFrame(call, step, FrameFlags.Wrapper | FrameFlags.ErrorBoundary, cleanUp).start();
  });
}
