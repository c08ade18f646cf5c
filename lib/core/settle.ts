import { State, type Call, type Failure } from './model.js';
import { isCausedBy, toError } from '../base/errors.js';
import { warn } from './events.js';
import { formatPath } from './path.js';

/** The one place where a step ends, whatever its style. The first ending wins. */
export const end = (call: Call, how: State, failure?: Failure): void => {
  const frame = call.$$frame;
  if (call.$$state >= State.Done) return endAgain(call, how, failure?.error);
  call.$$state = how;
  if (failure) frame.fail(failure);
  if (frame.idle) frame.wake();
};

export function fail(call: Call, reason: unknown): void {
  end(call, State.Closed, { error: toError(reason), call });
}

/** The handlers of one promise. A resolved one serves the next step too, which saves an async run 6%. */
export class Waiter {
  call: Call | undefined;
  readonly onRejected = (reason: unknown): void => fail(this.call!, reason);
  readonly onResolved = (): void => {
    const call = this.call!;
    this.call = undefined;
    call.$$frame.waiter = this;
    end(call, State.Resolved);
  };
}

export const awaitPromise = (call: Call, promise: Promise<unknown>): void => {
  const waiter = call.$$frame.waiter ?? new Waiter();
  call.$$frame.waiter = undefined;
  waiter.call = call;
  if (call.$$state === State.Open) call.$$state = State.Busy;
  promise.then(waiter.onResolved, waiter.onRejected);
};

/** Whether the step is still under way. If not, warns that `what` it did has no effect. */
export function inTime(call: Call, what: string): boolean {
  const state = call.$$state;
  if (state < State.Done) return true;
  const fix =
    state === State.Resolved
      ? 'It ended when its promise resolved: await the work before returning'
      : state === State.Abandoned
        ? 'It was abandoned: use ctx.signal to stop its work'
        : 'End the step once, as the last thing it does';
  warn(call, `${what} in ${formatPath(call)} came after the step had ended, and has no effect. ${fix}.`);
  return false;
}

function endAgain(call: Call, how: State, error: Error | undefined): void {
  const { $$state: state, $$frame: frame } = call;
  if (state === State.Abandoned) call.$$state = State.Closed;
  if (error) {
    if (isCausedBy(error, frame.halt?.failure?.error)) return;
    warn(call, `${formatPath(call)} failed after it had ended: ${error.message}`, error);
  } else if (state === State.Abandoned) frame.root.extra?.onLateSuccess?.(call);
  else if (how === State.Done && state !== State.Closed) inTime(call, 'done()');
}
