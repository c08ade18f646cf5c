import { DESCRIPTOR } from '../base/descriptor.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { checkName, inPlace } from '../core/naming.js';
import { checkSteps, type AnyStep } from '../core/step.js';
import type { Step, StepFunction } from '../core/types.js';
import { callHelper } from './called-helper.js';
import { defineHelper, describeHelper, isTurnOf, type HelperCall } from './helper.js';

/**
 * The same step under this name, which paths, messages and reshaping use. The step given keeps its own.
 *
 * @example
 * named('charge', async (ctx) => pay(ctx.data))
 */
export function named<In = Untyped, Out = never>(
  name: string,
  step: Step<In, Out>,
): StepFunction<In, Opaque<Out>> {
  checkName(name);
  const [inner] = checkSteps('named()', [step], 'step') as [AnyStep];
  if (typeof inner !== 'function' || DESCRIPTOR in inner)
    return defineHelper('named', { step }, inPlace(inner), name);
  const renamed = (call: HelperCall): unknown =>
    isTurnOf(renamed, call) ? inner(call) : callHelper('named', renamed as AnyStep, call);
  return describeHelper(renamed, 'named', { step }, inPlace(inner), name);
}

/** The step as it is if it has a name, and else under this one. */
export function withName(step: unknown, name: string): unknown {
  return (step as Step).name ? step : named(name, step as Step);
}
