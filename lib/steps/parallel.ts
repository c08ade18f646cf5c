import { checkCount, checkOptions } from '../base/checks.js';
import type { AllOf, Opaque, PreservingOut, ResolveInput, Untyped } from '../core/inference.js';
import type { Step, StepFunction } from '../core/types.js';
import { BRANCH, fanOut, labelBranches, nameBranches } from './fan-out.js';
import { createChildFrame, defineHelper, type HelperCall } from './helper.js';
import { openSource } from './item-source.js';

/**
 * Runs all the steps on the same data, and waits for them: all at once by default, or `concurrency` at a time. When one
 * fails, the signals of the others fire, and the first error is the failure.
 *
 * @example
 * parallel([assign(loadUser), assign(loadCart)])
 */
export function parallel<
  Data = unknown,
  StepInput = Untyped,
  Steps extends readonly unknown[] | [] = unknown[],
>(
  steps: Steps &
    readonly Step<ResolveInput<NoInfer<Data>, StepInput>, PreservingOut<ResolveInput<Data, StepInput>>>[],
  options: { concurrency?: number } = {},
): StepFunction<ResolveInput<Data, StepInput>, Opaque<AllOf<ResolveInput<Data, StepInput>, Steps>>> {
  const children = labelBranches('parallel', steps);
  const { concurrency = Infinity } = checkOptions('parallel()', options, ['concurrency']);
  checkCount('parallel(): concurrency', concurrency);
  const run = (call: HelperCall): void =>
    fanOut(call, openSource(branches, call), concurrency, (step, onEnd) =>
      createChildFrame(call, step, BRANCH, onEnd),
    );
  const helper = defineHelper('parallel', children, run, 'parallel') as StepFunction<unknown>;
  const branches = nameBranches(children);
  return helper;
}
