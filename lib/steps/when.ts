import { State } from '../core/call.js';
import { end } from '../core/ending.js';
import type { Either, Given, Known, Untyped } from '../core/flow.js';
import { Kind } from '../core/kind.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkFunction } from '../base/checks.js';
import { frameFor, helper, isLive, resolve, WRAPPED, type DataFunction } from './helper.js';
import { withName } from './named.js';

/** Runs `step` if `test` holds, and else `otherwise`. */
export function when<Data = unknown, Out = never, Other = never, Need = Untyped>(
  test: DataFunction<Given<Data, NoInfer<Need>>, unknown>,
  step: Step<Given<NoInfer<Data>, Need>, Out>,
  otherwise?: Step<Given<NoInfer<Data>, Need>, Other>,
): StepFunction<Given<Data, Need>, Known<Either<Given<Data, Need>, Out, Other>>> {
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
