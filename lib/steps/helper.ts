import { State, type Call } from '../core/model.js';
import type { Context } from '../core/context.js';
import { end, fail } from '../core/settle.js';
import { isThenable } from '../base/errors.js';
import type { Frame } from '../core/frame.js';
import { addAbortListener } from '../base/abort.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import { checkSteps, type AnyStep } from '../core/step.js';
import { DESCRIPTOR } from '../base/descriptor.js';

/** A plain function of the data, synchronous or async. It never calls `done()`. */
export type DataFunction<Data, Result> = (data: Data, ctx: Context<Data>) => Result | PromiseLike<Result>;

/** The context of a helper, which is also the call that the engine made. */
export type HelperCall = Call & Context<never>;

/** The frame of the step that a helper wraps. */
export const WRAPPED = Kind.Wrapped | Kind.Inline;

/** Makes the step that a helper returns. `run` must see to it that the call ends. */
export function helper(
  helper: string,
  inside: Record<string, unknown>,
  run: (call: HelperCall) => void,
  name = (inside.step as AnyStep | undefined)?.name,
): never {
  for (const [label, step] of Object.entries(inside)) checkSteps(`${helper}()`, [step], label);
  const step = (call: HelperCall): void => {
    if (call.$$state === State.Open) call.$$state = State.Busy;
    run(call);
  };
  return Object.defineProperties(step, {
    name: { value: name ?? '' },
    [DESCRIPTOR]: { value: { helper, inside } },
  }) as never;
}

/** A frame for `step` inside `call`. Unless there is an `onEnd`, its end is the call's end. */
export function frameFor(
  call: Call,
  step: unknown,
  kind: Kind,
  onEnd: (frame: Frame) => void = passOn,
): Frame {
  return call.$$frame.child(call, [step as AnyStep], kind, onEnd);
}

/** Gives `next` what the user's `ask` comes to: at once, unless that is a promise. A throw in either fails the call. */
export function resolve<Value>(
  call: Call,
  ask: () => Value | PromiseLike<Value>,
  next: (value: Value) => void,
): void {
  try {
    const value = ask();
    if (!isThenable(value)) return next(value);
    Promise.resolve(value as PromiseLike<Value>)
      .then(next)
      .catch((error) => fail(call, error));
  } catch (error) {
    fail(call, error);
  }
}

export function isLive(call: Call): boolean {
  return call.$$state < State.Done;
}

/** Until the returned function is called, an abort calls `cancel` and ends the call. */
export function onAbort(call: HelperCall, cancel?: () => void): () => void {
  const dispose = addAbortListener(call.signal, () => {
    dispose();
    cancel?.();
    end(call, State.Closed, call.$$frame.halt!.failure);
  });
  return dispose;
}
