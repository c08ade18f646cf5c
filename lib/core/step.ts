import { assertArgument } from '../base/checks.js';
import { DESCRIPTOR } from '../base/descriptor.js';
import { DuctedError } from '../base/errors.js';
import type { Emitter } from './emitter.js';
import { ENGINE } from './shared-state.js';
import type { Context, StepPipe } from './types.js';

/** Marks a pipe, also one of another installed copy or version, and holds its list of steps. */
export const STEPS: unique symbol = Symbol.for('ducted.steps');

/** A pipe as the engine sees it, with its types forgotten. */
export type AnyPipe = Emitter & StepPipe<never, unknown> & { [STEPS]: AnyStep[] };
export type AnyStep = ((ctx: Context<unknown>) => unknown) | AnyPipe;

/** What a helper is made of. Observers and workflows read it, and `named` and `when` run it in their own call. */
export interface HelperDescriptor {
  readonly helper: string;
  /** The steps inside it, by label. */
  readonly inside: Record<string, unknown>;
  /** What it does when its turn comes. It must see to it that the call ends. */
  readonly run: (call: never) => unknown;
  /** The same helper under another name. */
  readonly rename?: (name: string) => AnyStep;
  readonly [ENGINE]: true;
}

export function isPipe(value: unknown): value is AnyPipe {
  return !!(value as AnyPipe | undefined)?.[STEPS];
}

/** Whether it is a pipe whose steps this version of the engine can run itself. */
export const isOwnPipe = (step: AnyStep): step is AnyPipe => typeof step !== 'function' && ENGINE in step;

export const isStep = (step: unknown): step is AnyStep =>
  typeof step === 'function' ? !isOldHelper(step) : isPipe(step);

/** Throws unless every one of `steps` is a step. `label` names it in the error; the default is its position. */
export function checkSteps(caller: string, steps: readonly unknown[], label?: string): AnyStep[] {
  for (let index = 0; index < steps.length; index++) {
    const step = steps[index];
    if (isStep(step)) continue;
    const what = `${caller}: ${label ?? `step #${index + 1}`}`;
    if (typeof step === 'function') {
      const fix = "Wrap it in that version's pipe()";
      throw new DuctedError('BAD_ARGUMENT', `${what} is a helper of another version of ducted. ${fix}.`);
    }
    const hint = 'asStep' in Object(step) ? ' (for a job, call its asStep())' : '';
    assertArgument(false, what, `a function or a pipe${hint}`, step);
  }
  return steps as AnyStep[];
}

/** The helpers of 1.0 work only on the frames of their own engine. Later ones take any context. */
function isOldHelper(step: object): boolean {
  const descriptor = (step as { [DESCRIPTOR]?: object })[DESCRIPTOR];
  return descriptor !== undefined && !('run' in descriptor);
}

export function nameAt(steps: readonly AnyStep[], index: number): string {
  return steps[index]!.name || `#${index + 1}`;
}

/** The one of `indexes` whose step is called `name`. `caller` tells an error who asked. */
export function findStep(
  caller: () => string,
  name: string,
  steps: readonly AnyStep[],
  indexes: number[] = [...steps.keys()],
  among = 'This pipe has',
): number {
  const found = indexes.filter((index) => nameAt(steps, index) === name);
  if (found.length === 1) return found[0]!;
  const names = indexes.map((index) => nameAt(steps, index)).join(', ') || 'none';
  const isMinified =
    !found.length && name?.length > 2 && indexes.some((index) => (steps[index]!.name ?? '').length < 3);
  const hint = isMinified
    ? ' If a minifier has renamed them, give the names as keys: pipe({ check, charge }).'
    : '';
  const [code, problem] = found.length
    ? ['AMBIGUOUS_STEP', `${found.length} steps have that name; tell them apart with named()`]
    : ['UNKNOWN_STEP', 'no step has that name'];
  throw new DuctedError(code, `${caller()}: ${problem}. ${among}: ${names}.${hint}`);
}
