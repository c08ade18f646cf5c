import { startTimer } from '../base/duration.js';
import { DuctedError } from '../base/errors.js';
import { captureScope } from '../core/async-scope.js';
import { CallState, FrameFlags, type Call, type Frame, type FrameJournal, type Wait } from '../core/model.js';
import { emitBubbling, WAITING } from '../core/events.js';
import { formatPath } from '../core/path.js';
import { isActive, settle } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { CompensationStack } from './compensation.js';

/** Calls `proceed` after `ms`, unless a halt has ended the call. */
export function waitMs(call: Call, ms: number, wait: Wait, proceed: () => void): void {
  const timed = { ...wait, until: Date.now() + ms };
  if (MAY_BE_STORED && call.$$frame.extras?.journal) return call.$$frame.extras.journal.wait(timed, proceed);
  const cancel = startTimer(ms, () => endWait(proceed));
  const endWait = beginWait(call, cancel, timed);
}

/** The journal that stores the wait of `helper`. Throws if the run is a workflow's, and none does. */
export function journalForWait(helper: string, call: Call): FrameJournal | undefined {
  const { extras, root } = call.$$frame;
  const isSupervised = (root.extras?.compensations as CompensationStack | undefined)?.supervisor;
  if (extras?.journal || !isSupervised) return extras?.journal;
  const problem = `${helper}() in ${formatPath(call)} could not outlive a restart: it is in a child run, in a helper that a step calls, or was inserted`;
  throw new DuctedError('NOT_DURABLE', `${problem}. Make it a step of the pipe.`);
}

/**
 * Lets a helper wait for something that is not work, such as a timer or a slot. An abort, an exit or a failure beside
 * it calls `cancel` and ends the call at once. Otherwise the returned function ends the wait, and calls `proceed` in
 * the async context of the run. Observers are told of `wait`.
 */
export function beginWait(call: Call, cancel: () => void, wait?: Wait): (proceed: () => void) => void {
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
  else if (wait) emitBubbling(call, WAITING, wait);
  return (proceed) => {
    extras.onHalt = undefined;
    scope.runInAsyncScope(proceed);
  };
}
