import { State } from '../core/model.js';
import { end } from '../core/settle.js';
import type { Untyped } from '../core/inference.js';
import type { StepFunction } from '../core/step.js';
import { checkFunction } from '../base/checks.js';
import { helper, resolve, type DataFunction, type HelperCall } from './helper.js';

/** Runs `fn` for its effect. */
export function tap<Data = Untyped>(fn: DataFunction<Data, unknown>): StepFunction<Data> {
  return withResult('tap', fn);
}

/** A step that calls `fn`, and hands its result to `use` unless the step has failed meanwhile. */
export function withResult<Result>(
  name: string,
  fn: DataFunction<never, Result>,
  use?: (result: Result, call: HelperCall) => void,
): never {
  checkFunction(`${name}(): the argument`, fn);
  const run = (call: HelperCall): void =>
    resolve(
      call,
      () => fn(call.data, call),
      (result) => {
        if (!call.$$frame.failure) use?.(result, call);
        end(call, State.Resolved);
      },
    );
  return helper(name, {}, run, fn.name || name);
}
