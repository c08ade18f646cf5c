import type { Context } from './context.js';
import { assertArgument } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import type { Emitter } from './emitter.js';
import type { Flow, Untyped } from './inference.js';

export type { After, Flow } from './inference.js';

/** Marks a pipe, also one of a second installed copy, and holds its list of steps. */
export const STEPS: unique symbol = Symbol.for('ducted.steps');

/** A step that is a function. Give `Out` only if it changes the type of the data. */
export interface StepFunction<In = Untyped, Out = never> extends Flow<In, Out> {
  (ctx: Context<In>): unknown;
}

/** What a pipe is to the pipe that it stands in. */
export interface StepPipe<In, Out> extends Flow<In, Out> {
  readonly name: string | undefined;
  readonly steps: readonly unknown[];
}

/** A function or a pipe. Give `Out` only if it changes the type of the data. */
export type Step<In = Untyped, Out = never> = StepFunction<In, Out> | StepPipe<In, Out>;

/** A pipe as the engine sees it, with its types forgotten. */
export type AnyPipe = Emitter & StepPipe<never, unknown> & { [STEPS]: AnyStep[] };
export type AnyStep = ((ctx: Context<unknown>) => unknown) | AnyPipe;

export function isPipe(value: unknown): value is AnyPipe {
  return !!(value as AnyPipe | undefined)?.[STEPS];
}

/** Throws unless every one of `steps` is a step. `label` names it in the error; the default is its position. */
export function checkSteps(call: string, steps: readonly unknown[], label?: string): AnyStep[] {
  for (let place = 0; place < steps.length; place++) {
    const step = steps[place];
    if (typeof step !== 'function' && !isPipe(step)) {
      const expected = `a function or a pipe${'asStep' in Object(step) ? ' (for a job, call its asStep())' : ''}`;
      assertArgument(false, `${call}: ${label ?? `step #${place + 1}`}`, expected, step);
    }
  }
  return steps as AnyStep[];
}

export function nameAt(steps: readonly AnyStep[], place: number): string {
  return steps[place]!.name || `#${place + 1}`;
}

/** The one of `places` whose step is called `name`. `call` tells an error who asked. */
export function findStep(
  call: () => string,
  name: string,
  steps: readonly AnyStep[],
  places: number[] = [...steps.keys()],
  among = 'This pipe has',
): number {
  const found = places.filter((place) => nameAt(steps, place) === name);
  if (found.length === 1) return found[0]!;
  const names = places.map((place) => nameAt(steps, place)).join(', ') || 'none';
  const [code, problem] = found.length
    ? ['AMBIGUOUS_STEP', `${found.length} steps have that name; tell them apart with named()`]
    : ['UNKNOWN_STEP', 'no step has that name'];
  throw new DuctedError(code, `${call()}: ${problem}. ${among}: ${names}.`);
}
