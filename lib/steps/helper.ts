import { DESCRIPTOR } from '../base/descriptor.js';
import { isThenable } from '../base/errors.js';
import { CallState, FrameFlags, type Call, type Frame, type OnEnd } from '../core/model.js';
import { fail, settleParent } from '../core/settle.js';
import { ENGINE } from '../core/shared-state.js';
import { checkSteps, type AnyStep, type HelperDescriptor } from '../core/step.js';
import type { Context } from '../core/types.js';
import { callHelper } from './called-helper.js';

/** A plain function of the data, synchronous or async. It never calls `done()`. */
export type DataFunction<Data, Result> = (data: Data, ctx: Context<Data>) => Result | PromiseLike<Result>;

/** The context of a helper, which is also the call that the engine made. */
export type HelperCall = Call & Context<never>;

/** What a helper does when its turn comes. It must see to it that the call ends. */
export type HelperBody = (call: HelperCall) => unknown;

/** The frame of a step whose failure the helper around it may catch. */
export const ATTEMPT = FrameFlags.Wrapper | FrameFlags.ErrorBoundary | FrameFlags.Catchable;

/** Makes the step that a helper returns. `children` are the steps inside it, by label. */
export function defineHelper(
  helper: string,
  children: Record<string, unknown>,
  run: HelperBody,
  name = (children.step as AnyStep | undefined)?.name,
): never {
  const step = (call: HelperCall): unknown => {
    if (!isTurnOf(step, call)) return callHelper(helper, step as AnyStep, call);
    call.$$state = CallState.AwaitingResult;
    return run(call);
  };
  return describeHelper(step, helper, children, run, name);
}

/** Whether it is the engine that calls `step`, and not another step or a test. */
export const isTurnOf = (step: unknown, call: Call): boolean =>
  call?.$$state === CallState.AwaitingDone && call.$$frame.steps[call.$$index] === step;

/** Marks `step` as a helper. Those that do little write `step` themselves, since the call of `run` would double their cost. */
export function describeHelper(
  step: HelperBody,
  helper: string,
  children: Record<string, unknown>,
  run: HelperBody,
  name = '',
): never {
  for (const [label, child] of Object.entries(children)) checkSteps(`${helper}()`, [child], label);
  const rename = (other: string): AnyStep => defineHelper('named', { step }, run, other);
  const descriptor: HelperDescriptor = { helper, inside: children, run, rename, [ENGINE]: true };
  return Object.defineProperties(step, {
    name: { value: name },
    [DESCRIPTOR]: { value: descriptor },
  }) as never;
}

/** A frame for `step` inside `call`, not yet started. Unless there is an `onEnd`, its end is the call's end. */
export const createChildFrame = (
  call: Call,
  step: unknown,
  flags: FrameFlags,
  onEnd: OnEnd = settleParent,
): Frame => call.$$frame.createChild(call, [step as AnyStep], flags, onEnd);

/** Gives `next` what one of the user's functions came to: at once, unless that is a promise, whose failure fails the call. */
export const thenOrNow = <Value>(
  call: HelperCall,
  value: Value | PromiseLike<Value>,
  next: (value: Value, call: HelperCall) => void,
): void => (isThenable(value) ? later(call, value as PromiseLike<Value>, next) : next(value, call));

function later<Value>(
  call: HelperCall,
  promise: PromiseLike<Value>,
  next: (value: Value, call: HelperCall) => void,
): void {
  const onError = (error: unknown): void => fail(call, error);
  Promise.resolve(promise).then((value) => {
    try {
      next(value, call);
    } catch (error) {
      onError(error);
    }
  }, onError);
}
