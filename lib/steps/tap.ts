import type { Untyped } from '../core/inference.js';
import type { StepFunction } from '../core/types.js';
import { defineDataStep } from './data-step.js';
import type { DataFunction } from './helper.js';

/**
 * Runs `fn` for its effect, and ignores its result. `fn` is a plain function of `(data, ctx)`, synchronous or async.
 *
 * @example
 * tap((order) => console.log(order.id))
 */
export function tap<Data = Untyped>(fn: DataFunction<Data, unknown>): StepFunction<Data> {
  return defineDataStep('tap', fn);
}
