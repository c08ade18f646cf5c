import { assertArgument, checkCount, checkOptions } from '../base/checks.js';
import type { AllOf, ResolveInput, PreservingOut, Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import type { Step, StepFunction } from '../core/step.js';
import { fanOut } from './fan-out.js';
import { frameFor, helper, type HelperCall } from './helper.js';
import { withName } from './named.js';

/** Runs all the steps on the same data: at once, or `concurrency` at a time. */
export function parallel<
  Data = unknown,
  StepInput = Untyped,
  Steps extends readonly unknown[] | [] = unknown[],
>(
  steps: Steps &
    readonly Step<ResolveInput<NoInfer<Data>, StepInput>, PreservingOut<ResolveInput<Data, StepInput>>>[],
  options: { concurrency?: number } = {},
): StepFunction<ResolveInput<Data, StepInput>, Opaque<AllOf<ResolveInput<Data, StepInput>, Steps>>> {
  assertArgument(Array.isArray(steps), 'parallel(): steps', 'an array', steps);
  const { concurrency = Infinity } = checkOptions('parallel()', options, ['concurrency']);
  checkCount('parallel(): concurrency', concurrency);
  const inside = Object.fromEntries(steps.map((step, place) => [`#${place + 1}`, step as unknown]));
  const run = (call: HelperCall): void =>
    fanOut(call, branches, concurrency, (step, onEnd) =>
      frameFor(call, step, Kind.Fork | Kind.Signal, onEnd),
    );
  const made = helper('parallel', inside, run, 'parallel') as StepFunction<unknown>;
  const branches = Object.entries(inside).map(([place, step]) => withName(step, place));
  return made;
}
