import { assertArgument } from '../../base/checks.js';
import { describeValue, DuctedError } from '../../base/errors.js';
import { checkSteps, type AnyPipe, type AnyStep } from '../../core/internal.js';
import { Catalog, hasHelper, labelsOf, stepsIn, undoCatalog, type Program } from '../../journal/index.js';
import { hasMinifiedName } from '../definition/checks.js';
import type { Definition } from '../definition/definition.js';
import type { Settings } from '../model/settings.js';

/** Makes each top-level step of `pipe` a state whose place is stored, and gives the first of them. */
export function defineDurable(
  definition: Definition,
  pipe: AnyPipe,
  given: unknown,
  { initialState, errorState, undoOnFailure }: Settings,
): string {
  const body = [...pipe.steps] as AnyStep[];
  const listed = listedSteps(given);
  const states = labelsOf(body);
  assertArgument(body.length, 'durable(): the number of steps', '1 or more', 0);
  const roots = [...body, ...[...listed].map(([, step]) => step)];
  const isKeyed = !Array.isArray(given);
  for (const { step, isLabelled } of stepsIn(roots)) {
    if (!isLabelled || !hasMinifiedName(step) || (isKeyed && !body.includes(step) && roots.includes(step)))
      continue;
    const problem = `durable(): the step name ${describeValue(step.name)} looks like a minifier's, and another build would change it`;
    throw new DuctedError('BAD_ARGUMENT', `${problem}. Name the step with pipe({ name: step }) or named().`);
  }
  for (const state of states) {
    if (state !== errorState && (state !== initialState || state === states[0])) continue;
    const option = state === errorState ? 'errorState' : 'initialState';
    const problem = `durable(): the step ${describeValue(state)} has the name of the workflow's ${option}`;
    throw new DuctedError('BAD_ARGUMENT', `${problem}. Rename the step, or set that option.`);
  }
  const steps = new Catalog(listed);
  const program: Program = {
    body,
    pipe,
    hasStates: true,
    undoOnFailure,
    steps,
    undos: undoCatalog(body, listed),
  };
  const mayAddWaits = hasHelper(listed.values(), 'waitFor');
  body.forEach((step, index) => {
    const takesMessages = mayAddWaits || hasHelper([step], 'waitFor');
    definition.addResumable(states[index]!, step, states[index + 1], {
      program,
      takesMessages,
      firstState: states[0],
    });
  });
  // A client that has no handlers pushes to the initial state that it knows of.
  if (states[0] !== initialState) definition.addEntrance(initialState, states[0]!);
  return states[0]!;
}

function listedSteps(given: unknown = []): Map<string, AnyStep> {
  assertArgument(
    given && typeof given === 'object',
    'durable(): steps',
    'an array or an object of steps',
    given,
  );
  const listed = new Map<string, AnyStep>();
  for (const [key, value] of Object.entries(given)) {
    const [step] = checkSteps('durable()', [value], `steps[${key}]`) as [AnyStep];
    const name = Array.isArray(given) ? step.name : key;
    const isFree = name && (listed.get(name) ?? step) === step;
    assertArgument(
      isFree,
      `durable(): the name of steps[${key}]`,
      'one that no other has, as named() gives',
      name,
    );
    listed.set(name, step);
  }
  return listed;
}
