import { isPipe, type AnyStep } from '../../core/internal.js';
import { assertArgument } from '../../base/checks.js';
import { DuctedError, describeValue } from '../../base/errors.js';
import { singleStep, type Jump } from '../../steps/single-step.js';
import { hasMinifiedName } from './checks.js';
import type { Definition } from './definition.js';
import { JUMP } from './handler-context.js';
import type { Settings } from '../model/settings.js';

/** Makes each top-level step of `pipe` a state, and gives the state that documents are to be pushed to. */
export function defineFromPipe(
  definition: Definition,
  pipe: unknown,
  { initialState, errorState }: Settings,
): string {
  assertArgument(isPipe(pipe), 'from(): the argument', 'a pipe', pipe);
  const isLedTo = definition.of(initialState).length > 0;
  const steps = [...pipe.steps] as AnyStep[];
  const names = steps.map(({ name }) => name ?? '');
  assertArgument(steps.length, 'from(): the number of steps', '1 or more', 0);
  names.forEach((name, place) => {
    const taken = name === errorState || names.indexOf(name) < place || definition.of(name).length > 0;
    if (name && !taken) return;
    const problem = name ? `is called ${describeValue(name)}, which is a state already` : 'has no name';
    throw new DuctedError(
      'BAD_ARGUMENT',
      `from(): step #${place + 1} ${problem}. Each step becomes a state: give it a name of its own with named().`,
    );
  });
  steps.forEach((step, place) => {
    const durable = singleStep(
      step,
      pipe,
      steps,
      (to, ctx) => ((Reflect.get(ctx, JUMP) as { to: Jump }).to = to),
    );
    definition.add(names[place]!, durable, { next: names[place + 1] }, step);
  });
  definition.minifiedNames.push(...names.filter((_, place) => hasMinifiedName(steps[place])));
  if (isLedTo || names[0] === initialState) return initialState;
  // A client that has no handlers pushes to the initial state that it knows of.
  definition.addEntrance(initialState, names[0]!);
  return names[0]!;
}
