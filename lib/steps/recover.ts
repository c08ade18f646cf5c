import { State } from '../core/model.js';
import type { Context } from '../core/context.js';
import { end } from '../core/settle.js';
import type { After, Either, ResolveInput, Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkFunction } from '../base/checks.js';
import { frameFor, helper, resolve, WRAPPED } from './helper.js';

/** If `step` fails, calls `handler` and goes on. The handler may throw, or set `ctx.data`. An abort is not caught. */
export function recover<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  handler: (
    error: Error & { code?: unknown },
    ctx: Context<NoInfer<ResolveInput<Data, StepInput> | After<ResolveInput<Data, StepInput>, Out>>>,
  ) => unknown,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Either<ResolveInput<Data, StepInput>, Out, never>>> {
  checkFunction('recover(): handler', handler);
  return helper('recover', { step }, (call) =>
    frameFor(call, step, WRAPPED | Kind.Guard, (frame) => {
      const error = frame.failure?.error;
      if (!error || call.$$frame.halt?.failure) return passOn(frame);
      resolve(
        call,
        () => handler(error, call),
        () => end(call, State.Resolved),
      );
    }).start(),
  );
}
