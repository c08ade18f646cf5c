import type { Untyped } from '../core/inference.js';
import type { StepFunction } from '../core/types.js';
import { defineDataStep, replaceData } from './data-step.js';
import type { DataFunction } from './helper.js';

/**
 * Makes the result of `fn` the data. `fn` is a plain function of `(data, ctx)`, synchronous or async.
 *
 * @example
 * map((order) => order.lines.length)
 */
export function map<In = Untyped, Out = unknown>(fn: DataFunction<In, Out>): StepFunction<In, Out> {
  return defineDataStep('map', fn, replaceData);
}
