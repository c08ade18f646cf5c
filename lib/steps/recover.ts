import { State } from '../core/call.js';
import type { Context } from '../core/context.js';
import { end } from '../core/ending.js';
import type { After, Either, Given, Known, Untyped } from '../core/flow.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkFunction } from '../base/checks.js';
import { frameFor, helper, resolve, WRAPPED } from './helper.js';

/** If `step` fails, calls `handler` and goes on. The handler may throw, or set `ctx.data`. An abort is not caught. */
export function recover<Data = unknown, Out = never, Need = Untyped>(
  step: Step<Given<NoInfer<Data>, Need>, Out>,
  handler: (
    error: Error & { code?: unknown },
    ctx: Context<NoInfer<Given<Data, Need> | After<Given<Data, Need>, Out>>>,
  ) => unknown,
): StepFunction<Given<Data, Need>, Known<Either<Given<Data, Need>, Out, never>>> {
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
