import { isCausedBy, toError } from '../base/errors.js';
import { warn } from './events.js';
import { pollSignal } from './halt.js';
import { CallState, type Call, type Failure, type Frame } from './model.js';
import { formatPath } from './path.js';
import { shared } from './shared-state.js';

/** Ends a step, whatever its style. The first ending wins. */
export const settle = (call: Call, how: CallState, failure?: Failure): void => {
  const frame = call.$$frame;
  if (!isActive(call)) return onLateSettle(call, how, failure?.error);
  call.$$state = how;
  if (failure) frame.fail(failure);
  if (frame.waiting) frame.resume();
};

export function fail(call: Call, reason: unknown): void {
  settle(call, CallState.Settled, { error: toError(reason), call });
}

/** Ends the call that started `frame` as the frame ended. */
export const settleParent = (frame: Frame): void =>
  settle(frame.parentCall!, CallState.Settled, frame.failure);

/** Whether the step is still under way. */
export const isActive = (call: Call): boolean => {
  if (shared.unsubscribedRun !== undefined) pollSignal();
  return call.$$state < CallState.Done;
};

/** Warns that `what` a step did after its end has no effect. */
export function warnOfLateCall(call: Call, what: string): void {
  const fix =
    call.$$state === CallState.Resolved
      ? 'It ended when its promise resolved: await the work'
      : call.$$state === CallState.Abandoned
        ? 'It was abandoned: use ctx.signal to stop its work'
        : 'End the step once, as the last thing it does';
  warn(call, `${what} in ${formatPath(call)} came after the step had ended, and has no effect. ${fix}.`);
}

/** Ends the step when its promise settles. */
export const awaitPromise = (call: Call, promise: Promise<unknown>): void => {
  const frame = call.$$frame;
  const handlers = (frame.promiseHandlers as PromiseHandlers | undefined) ?? new PromiseHandlers();
  frame.promiseHandlers = undefined;
  handlers.call = call;
  if (call.$$state === CallState.AwaitingDone) call.$$state = CallState.AwaitingResult;
  promise.then(handlers.onResolved, handlers.onRejected);
};

/** The handlers of one promise. Once that has resolved they serve the next step too, which saves an async run 6%. */
class PromiseHandlers {
  call: Call | undefined;
  readonly onRejected = (reason: unknown): void => fail(this.call!, reason);
  readonly onResolved = (): void => {
    const call = this.call!;
    const frame = call.$$frame;
    this.call = undefined;
    frame.promiseHandlers = this;
    // This is `settle` written out, which saves an async run 7%.
    if (call.$$state >= CallState.Done) return onLateSettle(call, CallState.Resolved);
    call.$$state = CallState.Resolved;
    // A promise's handler runs in the async context in which it was added.
    if (frame.waiting) frame.resume(true);
  };
}

function onLateSettle(call: Call, how: CallState, error?: Error): void {
  const { $$state: state, $$frame: frame } = call;
  const wasAbandoned = state === CallState.Abandoned;
  if (wasAbandoned) call.$$state = CallState.Settled;
  if (error) {
    if (isCausedBy(error, frame.halt?.failure?.error)) return;
    if (wasAbandoned && error === frame.failure?.error) return;
    warn(call, `${formatPath(call)} failed after it had ended: ${error.message}`, error);
  } else if (wasAbandoned) frame.root.extras?.onLateSuccess?.(call);
  else if (how === CallState.Done && state !== CallState.Settled) warnOfLateCall(call, 'done()');
}
