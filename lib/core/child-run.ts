import { DuctedError } from '../base/errors.js';
import { CallState, type Call, type Frame } from './model.js';
import { formatPath } from './path.js';
import { settle } from './settle.js';

/** Ties the frame of a run that a step started, by `pipe.run(ctx)` or by calling a helper, to that step. */
export function attachChildRun(call: Call, child: Frame): void {
  const frame = call.$$frame;
  if (call.$$state === CallState.AwaitingDone) {
    (frame.ensureExtras().childRuns ??= []).push(child);
    // Leave the fast path, since only `reportStepEnd` clears the child runs.
    frame.fastPathEpoch = -1;
  } else if (call.$$state >= CallState.Done && !child.halt) {
    const what = child.pipe ? 'run(ctx)' : 'Calling a helper';
    const message = `${what} in ${formatPath(call)} came after the step had ended. Start the child run first.`;
    child.fail({ error: new DuctedError('STEP_ENDED', message), call });
  }
}

export function onChildRunEnd(child: Frame): void {
  // While the step has not returned, it may yet return a promise. The loop asks again when it has.
  if (child.parentFrame!.waiting) settleFromChildRuns(child.parentCall!);
}

/** Ends a step that returned no promise, once a run that it started has failed or all have finished. */
export function settleFromChildRuns(call: Call): void {
  const children = call.$$frame.extras?.childRuns;
  if (call.$$state !== CallState.AwaitingDone || !children) return;
  const failed = children.find((child) => child.ended && child.failure);
  // The failure is now the step's, and is reported as that.
  failed?.run!.catch(() => {});
  if (failed || children.every((child) => child.ended)) settle(call, CallState.Settled, failed?.failure);
}
