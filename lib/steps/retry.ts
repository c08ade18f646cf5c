import { backoff, RETRY_OPTIONS, type RetryOptions } from '../base/backoff.js';
import { checkOptions } from '../base/checks.js';
import { isThenable, toError } from '../base/errors.js';
import { emitBubbling, warnOfLaterFailure } from '../core/events.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { settleParent } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import { ATTEMPT, createChildFrame, defineHelper } from './helper.js';
import { waitMs } from './wait.js';

/**
 * Runs `step` again when it fails, waiting longer each time. If no attempt succeeds, it fails with the last error.
 * By default there are 3 attempts, with waits of 100 and 200 ms.
 *
 * @example
 * retry(charge, { attempts: 5, when: (error) => error.code !== 'DECLINED' })
 */
export function retry<In = Untyped, Out = never>(
  step: Step<In, Out>,
  options: RetryOptions = {},
): StepFunction<In, Opaque<Out>> {
  checkOptions('retry()', options, RETRY_OPTIONS);
  const delayAfter = backoff('retry(): ', options);
  return defineHelper('retry', { step }, (call) => {
    const owner = call.$$frame;
    const pipeFrame = owner.enclosingPipe();
    const journal = MAY_BE_STORED ? owner.extras?.journal : undefined;
    let attempt = 0;
    let keptChanges = pipeFrame.plan?.undoLog.length ?? 0;
    let { data } = call;
    if (journal) [attempt, keptChanges, data] = journal.recall([attempt, keptChanges, data] as const);

    const tryOnce = (): void => createChildFrame(call, step, ATTEMPT, onEnd).start();

    function onEnd(frame: Frame): void {
      const error = frame.failure?.error;
      if (!error) return settleParent(frame);
      const undoLog = pipeFrame.plan?.undoLog ?? [];
      while (undoLog.length > keptChanges) undoLog.pop()!();
      const giveUp = (reason: unknown): void => {
        warnOfLaterFailure({ error: toError(reason), call });
        settleParent(frame);
      };
      try {
        const delayMs = owner.halt ? undefined : delayAfter(error, ++attempt);
        if (isThenable(delayMs))
          delayMs.then((answer) => decide(frame, answer as number | undefined), giveUp);
        else decide(frame, delayMs);
      } catch (reason) {
        giveUp(reason);
      }
    }

    function decide(frame: Frame, delayMs: number | undefined): void {
      const { error } = frame.failure!;
      if (delayMs !== undefined && !owner.halt)
        emitBubbling(call, 'ducted:retry', { attempt, delayMs, error }, error);
      // A listener may have aborted the run.
      if (delayMs === undefined || owner.halt) return settleParent(frame);
      if (!sharesData(owner)) call.data = data;
      journal?.remember([attempt, keptChanges, data]);
      if (delayMs) waitMs(call, delayMs, { for: 'retry', attempt, error }, tryOnce);
      else tryOnce();
    }

    if (!journal?.resumeWait(tryOnce)) tryOnce();
  });
}

/** In a branch of `parallel`, it may be another branch that replaced the data. */
function sharesData(start: Frame): boolean {
  let frame: Frame | undefined = start;
  while (frame && frame !== frame.dataOwner && !(frame.flags & FrameFlags.Branch)) frame = frame.parentFrame;
  return !!frame && frame !== frame.dataOwner;
}
