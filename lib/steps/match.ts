import { assertArgument, checkFunction } from '../base/checks.js';
import { DuctedError, describeValue } from '../base/errors.js';
import type { ResolveInput, Opaque, OneOf, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import { formatPath } from '../core/path.js';
import type { Step, StepFunction } from '../core/step.js';
import { frameFor, helper, isLive, resolve, type DataFunction, type HelperCall } from './helper.js';
import { withName } from './named.js';

/** Runs the one of `cases` whose key `select` gives, or else `fallback`. */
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
  // Quoted, so that a case called "otherwise" is not taken for the fallback.
  const inside: Record<string, unknown> = Object.fromEntries(
    Object.entries(cases).map(([key, step]) => [describeValue(key), step]),
  );
  if (fallback !== undefined) inside.otherwise = fallback;
  const run = (call: HelperCall): void =>
    resolve(
      call,
      () => select(call.data, call),
      (key) => {
        if (!isLive(call)) return;
        const step = steps.get(String(key)) ?? otherwise;
        if (step) return frameFor(call, step, Kind.Inline).start();
        const keys = [...steps.keys()].join(', ');
        throw new DuctedError(
          'NO_MATCH',
          `${formatPath(call)} has no case ${describeValue(key)} and no fallback. It has: ${keys}.`,
        );
      },
    );
  const made = helper('match', inside, run, 'match') as StepFunction<unknown>;
  const steps = new Map(Object.entries(cases).map(([key, step]) => [key, withName(step, key || '""')]));
  const otherwise = fallback && withName(fallback, 'otherwise');
  return made;
}
