// Finds what would make documents skip a step, or wait, without a word.
import { DESCRIPTOR, type HelperDescriptor } from '../../base/descriptor.js';
import { describeValue, DuctedError } from '../../base/errors.js';
import type { Settings } from '../model/settings.js';
import type { Definition, Transition } from './definition.js';

/** With `finalStates`, throws if a transition leads to any other state that has no transitions. */
export function checkFinalStates(
  definition: Definition,
  { finalStates }: Settings,
  only?: Transition[],
): void {
  if (!finalStates) return;
  for (const { from, next } of only ?? definition.transitions) {
    if (next === undefined || definition.of(next).length || finalStates.includes(next)) continue;
    const problem = `on(${describeValue(from)}) leads to ${describeValue(next)}, which has no transitions and is not in finalStates`;
    const known = [...new Set([...definition.states, ...finalStates])].join(', ');
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${problem}. Define it in the same tick, list it, or name one of: ${known}.`,
    );
  }
}

/** `started` has the transitions that the worker has had so far. */
export function* warningsAbout(
  definition: Definition,
  settings: Settings,
  started: readonly Transition[],
): Generator<string> {
  const { work, initialState, errorState } = settings;
  const { states } = definition;
  const named = { initialState: [initialState], work: typeof work === 'boolean' ? [] : work };
  for (const [option, names] of Object.entries(named)) {
    for (const name of names.filter((state) => !states.includes(state)))
      yield `${option} names ${describeValue(name)}, which has no transitions. These have: ${states.join(', ')}.`;
  }
  const reached = new Set(started.flatMap(({ from, next }) => [from, next, errorState]));
  const known = new Set(started);
  for (const state of states) {
    const owner = `on(${describeValue(state)})`;
    const transitions = definition.of(state).filter(({ isForNewOnly }) => !isForNewOnly);
    if (reached.has(state) && transitions.some((transition) => !known.has(transition)))
      yield `${owner} came after the worker had started, so documents may have passed that state without it. Define all transitions in one tick, with no await between them.`;
    const always = transitions.findIndex(({ conditions }) => !conditions.length);
    for (const { place } of always < 0 ? [] : transitions.slice(always + 1))
      yield `${owner} #${place + 1} can never be taken: #${transitions[always]!.place + 1} is tried first, and has no condition. Give that one a condition, or this one a higher priority.`;
  }
  if (definition.minifiedNames.length)
    yield `from(): these steps' names look minified: ${definition.minifiedNames.join(', ')}. Another build may give them other names, and stored documents would skip a step or be stranded. Name them with pipe({ name: step }) or named().`;
}

/** Whether the step goes by a function's own name, and that is such as a minifier gives. */
export function hasMinifiedName(step: unknown): boolean {
  const { name = '' } = step as { name?: string };
  if (typeof step !== 'function' || !/^([\w$]{1,2}|_0x[\da-f]+)$/.test(name)) return false;
  const { helper, inside } = (Reflect.get(step, DESCRIPTOR) ?? {}) as Partial<HelperDescriptor>;
  if (!helper) return true;
  // Any other helper has its name from a step inside.
  const inner = Object.values(inside ?? {}).flat() as ({ name?: string } | undefined)[];
  return helper !== 'named' && inner.some((each) => each?.name === name && hasMinifiedName(each));
}
