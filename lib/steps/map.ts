import type { Untyped } from '../core/inference.js';
import type { StepFunction } from '../core/step.js';
import type { DataFunction } from './helper.js';
import { withResult } from './tap.js';

/** The result of `fn` becomes the data. */
export function map<In = Untyped, Out = unknown>(fn: DataFunction<In, Out>): StepFunction<In, Out> {
  return withResult('map', fn, (result, call) => (call.data = result as never));
}
