import { checkFunction } from '../base/checks.js';
import { emitBubbling, RECOVERED } from '../core/events.js';
import type { After, Either, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { CallState } from '../core/model.js';
import { fail, settle, settleParent } from '../core/settle.js';
import type { Context, Step, StepFunction } from '../core/types.js';
import { ATTEMPT, createChildFrame, defineHelper, thenOrNow } from './helper.js';

/**
 * If `step` fails, calls `handler` and goes on. The handler is a plain function: it may set `ctx.data`, reshape, or
 * throw to fail after all. An abort of the run is not caught.
 *
 * @example
 * recover(loadRates, (error, ctx) => ctx.warn('using the rates of yesterday', error))
 */
export function recover<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  handler: (
    error: Error & { code?: unknown },
    ctx: Context<NoInfer<ResolveInput<Data, StepInput> | After<ResolveInput<Data, StepInput>, Out>>>,
  ) => unknown,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Either<ResolveInput<Data, StepInput>, Out, never>>> {
  checkFunction('recover(): handler', handler);
  return defineHelper('recover', { step }, (call) =>
    createChildFrame(call, step, ATTEMPT, (frame) => {
      const error = frame.failure?.error;
      if (!error || call.$$frame.halt?.failure) return settleParent(frame);
      emitBubbling(call, RECOVERED, error, error);
      try {
        thenOrNow(call, handler(error, call), () => settle(call, CallState.Resolved));
      } catch (thrown) {
        fail(call, thrown);
      }
    }).start(),
  );
}
