import { assertArgument, checkFunction } from '../base/checks.js';
import { describeValue, DuctedError } from '../base/errors.js';
import type { OneOf, Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { isActive } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, defineHelper, thenOrNow, type DataFunction, type HelperCall } from './helper.js';
import { withName } from './named.js';

/**
 * Runs the one of `cases` whose key `select` gives, or else `fallback`. Keys are compared as strings. With no such case
 * and no fallback, the step fails with `NO_MATCH`.
 *
 * @example
 * match((order) => order.zone, { home: shipByVan, abroad: shipByAir }, askStaff)
 */
export function match<
  Data = unknown,
  StepInput = Untyped,
  Cases = unknown,
  Fallback extends Step<ResolveInput<Data, StepInput>, unknown> | undefined = undefined,
>(
  select: DataFunction<ResolveInput<Data, NoInfer<StepInput>>, unknown>,
  cases: Cases & Record<string, Step<ResolveInput<NoInfer<Data>, StepInput>, unknown>>,
  fallback?: Fallback | Step<NoInfer<ResolveInput<Data, StepInput>>>,
): StepFunction<
  ResolveInput<Data, StepInput>,
  Opaque<OneOf<ResolveInput<Data, StepInput>, Cases[keyof Cases] | NonNullable<Fallback>>>
> {
  checkFunction('match(): select', select);
  assertArgument(cases && typeof cases === 'object', 'match(): cases', 'an object of steps', cases);
  // The keys are quoted, so that a case called "otherwise" is not taken for the fallback.
  const children: Record<string, unknown> = Object.fromEntries(
    Object.entries(cases).map(([key, step]) => [describeValue(key), step]),
  );
  if (fallback !== undefined) children.otherwise = fallback;
  const choose = (key: unknown, call: HelperCall): void => {
    if (!isActive(call)) return;
    const step = steps.get(String(key)) ?? otherwise;
    if (MAY_BE_STORED && step) call.$$frame.extras?.journal?.remember(step !== otherwise && String(key));
    if (step) return createChildFrame(call, step, FrameFlags.SharesPlan).start();
    const problem = `${formatPath(call)} has no case ${describeValue(key)} and no fallback`;
    throw new DuctedError('NO_MATCH', `${problem}. It has: ${[...steps.keys()].join(', ')}.`);
  };
  const run = (call: HelperCall): void => {
    // The key of the case that was chosen, or `false` for the fallback.
    const chosen = MAY_BE_STORED ? call.$$frame.extras?.journal?.recall() : undefined;
    if (chosen === undefined) thenOrNow(call, select(call.data, call), choose);
    else createChildFrame(call, steps.get(chosen as string) ?? otherwise, FrameFlags.SharesPlan).start();
  };
  const helper = defineHelper('match', children, run, 'match') as StepFunction<unknown>;
  const steps = new Map(Object.entries(cases).map(([key, step]) => [key, withName(step, key || '""')]));
  const otherwise = fallback && withName(fallback, 'otherwise');
  return helper;
}
