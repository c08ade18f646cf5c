import { captureScope } from '../core/async-scope.js';
import { CallState, FrameFlags, type Call, type Frame } from '../core/model.js';
import { isActive, settle } from '../core/settle.js';

/**
 * Lets a helper wait for something that is not work, such as a timer or a slot. An abort, an exit or a failure beside
 * it calls `cancel` and ends the call at once. Otherwise the returned function ends the wait, and calls `proceed` in
 * the async context of the run.
 */
export function beginWait(call: Call, cancel: () => void): (proceed: () => void) => void {
  const frame = call.$$frame;
  const extras = frame.ensureExtras();
  const scope = captureScope();
  const onHalt = (): void => {
    extras.onHalt = undefined;
    cancel();
    if (!isActive(call)) return;
    for (let outer: Frame = frame; outer.flags & FrameFlags.SharesPlan; outer = outer.parentFrame!) {
      outer.ensureExtras().wasCutShort = true;
    }
    settle(call, CallState.Settled, frame.halt!.failure);
  };
  extras.onHalt = onHalt;
  if (frame.halt) onHalt();
  return (proceed) => {
    extras.onHalt = undefined;
    scope.runInAsyncScope(proceed);
  };
}
