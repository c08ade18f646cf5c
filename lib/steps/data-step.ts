import { checkFunction } from '../base/checks.js';
import { setData } from '../core/context.js';
import { CallState } from '../core/model.js';
import { isActive, settle } from '../core/settle.js';
import type { AnyStep } from '../core/step.js';
import { callHelper } from './called-helper.js';
import { describeHelper, isTurnOf, thenOrNow, type DataFunction, type HelperCall } from './helper.js';

/** A step that calls a plain function of the data, and hands its result to `use` unless the step has failed meanwhile. */
export function defineDataStep<Result>(
  helper: string,
  fn: DataFunction<never, Result>,
  use?: (result: Result, call: HelperCall) => void,
): never {
  checkFunction(`${helper}(): the argument`, fn);
  const finish = (result: Result, call: HelperCall): void => {
    if (use && (isActive(call) || call.$$state === CallState.Abandoned || !call.$$frame.failure))
      use(result, call);
    settle(call, CallState.Resolved);
  };
  const run = (call: HelperCall): void => thenOrNow(call, fn(call.data, call), finish);
  const step = (call: HelperCall): unknown => {
    if (!isTurnOf(step, call)) return callHelper(helper, step as AnyStep, call);
    call.$$state = CallState.AwaitingResult;
    return run(call);
  };
  return describeHelper(step, helper, {}, run, fn.name || helper);
}

export function replaceData(data: unknown, call: HelperCall): void {
  // The function of an abandoned step did nothing wrong by returning, so there is no warning.
  if (call.$$state === CallState.Abandoned) setData(call, data);
  else call.data = data as never;
}
