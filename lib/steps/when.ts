import { checkFunction } from '../base/checks.js';
import { isThenable } from '../base/errors.js';
import type { Either, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { CallState, FrameFlags } from '../core/model.js';
import { inPlace } from '../core/naming.js';
import { isActive, settle } from '../core/settle.js';
import type { AnyStep } from '../core/step.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, defineHelper, thenOrNow, type DataFunction, type HelperCall } from './helper.js';
import { withName } from './named.js';

/**
 * Runs `step` if `test` holds, and else `otherwise`, if there is one. `test` is a plain function of `(data, ctx)`,
 * synchronous or async.
 *
 * @example
 * when((order) => order.gift, wrap)
 */
export function when<Data = unknown, Out = never, Other = never, StepInput = Untyped>(
  test: DataFunction<ResolveInput<Data, NoInfer<StepInput>>, unknown>,
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  otherwise?: Step<ResolveInput<NoInfer<Data>, StepInput>, Other>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Either<ResolveInput<Data, StepInput>, Out, Other>>> {
  checkFunction('when(): test', test);
  const choose = (holds: unknown, call: HelperCall): void => {
    if (!isActive(call)) return;
    if (MAY_BE_STORED && (holds || other)) call.$$frame.extras?.journal?.remember(!!holds);
    if (holds) createChildFrame(call, step, FrameFlags.Wrapper).start();
    else if (other) createChildFrame(call, other, FrameFlags.SharesPlan).start();
    else settle(call, CallState.Settled);
  };
  const runStep = inPlace(step as AnyStep);
  const run = (call: HelperCall): unknown => {
    const journal = MAY_BE_STORED ? call.$$frame.extras?.journal : undefined;
    const holds = journal?.recall() ?? test(call.data, call);
    if (holds && !journal && !isThenable(holds) && isActive(call)) return runStep(call);
    return thenOrNow(call, holds, choose);
  };
  const helper = defineHelper(
    'when',
    otherwise === undefined ? { step } : { step, otherwise },
    run,
  ) as StepFunction<unknown>;
  const other = otherwise && withName(otherwise, 'otherwise');
  return helper;
}
