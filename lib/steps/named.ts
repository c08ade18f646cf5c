import type { Opaque, Untyped } from '../core/inference.js';
import { checkName } from '../core/pipe.js';
import type { Step, StepFunction } from '../core/step.js';
import { frameFor, helper, WRAPPED } from './helper.js';

/** The same step under this name. The step given keeps its own. */
export function named<In = Untyped, Out = never>(
  name: string,
  step: Step<In, Out>,
): StepFunction<In, Opaque<Out>> {
  return helper('named', { step }, (call) => frameFor(call, step, WRAPPED).start(), checkName(name));
}

/** The step as it is if it has a name, and else under this one. */
export function withName(step: unknown, name: string): unknown {
  return (step as Step).name ? step : named(name, step as Step);
}
