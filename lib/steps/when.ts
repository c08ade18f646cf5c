import { State } from '../core/model.js';
import { end } from '../core/settle.js';
import type { Either, ResolveInput, Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkFunction } from '../base/checks.js';
import { frameFor, helper, isLive, resolve, WRAPPED, type DataFunction } from './helper.js';
import { withName } from './named.js';

/** Runs `step` if `test` holds, and else `otherwise`. */
export function when<Data = unknown, Out = never, Other = never, StepInput = Untyped>(
  test: DataFunction<ResolveInput<Data, NoInfer<StepInput>>, unknown>,
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  otherwise?: Step<ResolveInput<NoInfer<Data>, StepInput>, Other>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Either<ResolveInput<Data, StepInput>, Out, Other>>> {
  checkFunction('when(): test', test);
  const made = helper('when', otherwise === undefined ? { step } : { step, otherwise }, (call) =>
    resolve(
      call,
      () => test(call.data, call),
      (holds) => {
        if (!isLive(call)) return;
        if (holds) frameFor(call, step, WRAPPED).start();
        else if (other) frameFor(call, other, Kind.Inline).start();
        else end(call, State.Closed);
      },
    ),
  ) as StepFunction<unknown>;
  const other = otherwise && withName(otherwise, 'otherwise');
  return made;
}
