// A workflow's definition as a tree of named steps.
import { DESCRIPTOR, type HelperDescriptor } from '../../base/descriptor.js';
import { isPipe, type AnyStep } from '../../core/internal.js';
import { labelsOf } from '../../journal/index.js';
import type { Transition } from '../definition/definition.js';
import type { StepNode } from './protocol.js';

/** Nested steps past this many are left out: a pipe may contain itself, or share a part many times over. */
const MAX_NODES = 500;
const MAX_DEPTH = 12;

export interface Node extends StepNode {
  children: Node[];
  /** What a checkpoint calls it. A case of `when` or `match` has its key among the parts of that helper. */
  label?: string;
  /** The helpers that it is made of, from the outside in. */
  helpers: string[];
  /** What its children are to it: the steps of a pipe, branches, or cases of which one is taken. */
  kind: 'sequence' | 'branches' | 'cases';
}

/** A node for each of these states, with the steps of its handlers. */
export function stepTreeOf(states: [name: string, transitions: readonly Transition[]][]): Node[] {
  const budget = { left: MAX_NODES };
  return states.map(([state, transitions]) => {
    const handlers = transitions.map(({ handler, conditionNames, next }) => {
      const name = nameOf(handler) || (transitions.length > 1 ? `to ${next ?? 'the end'}` : state);
      const node = nodeOf(handler, name, budget, 0);
      return { ...node, tags: [...conditionNames.map((condition) => `if ${condition}`), ...node.tags] };
    });
    if (handlers.length > 1) return { name: state, tags: [], children: handlers, helpers: [], kind: 'cases' };
    const only = handlers[0]!;
    return { ...only, name: state, tags: only.name === state ? only.tags : [only.name, ...only.tags] };
  });
}

/** Helpers that only wrap a step become its tags, as they have no name of their own in a path. */
function nodeOf(given: unknown, name: string, budget: { left: number }, depth: number): Node {
  const helpers: string[] = [];
  let step = given;
  let parts: [key: string, step: unknown][] = [];
  for (let descriptor; (descriptor = helperOf(step)); step = descriptor.inside.step) {
    const { helper, inside } = descriptor;
    helpers.push(helper);
    if (inside.step && !inside.otherwise) continue;
    parts = Object.entries(inside);
    break;
  }
  if (isPipe(step)) parts = step.steps.map((child, index) => [`#${index + 1}`, child]);
  if (depth >= MAX_DEPTH || budget.left < parts.length) parts = [];
  budget.left -= parts.length;

  const isChoice = ['when', 'match'].includes(helpers.at(-1)!) && parts.length > 0;
  const kind = isPipe(step) ? 'sequence' : isChoice ? 'cases' : 'branches';
  const labels =
    kind === 'cases' ? parts.map(([key]) => key) : labelsOf(parts.map(([, child]) => child as AnyStep));
  const children = parts.map(([key, child], index) => {
    const shownKey = key === 'step' ? 'then' : key.replace(/^"(.+)"$/s, '$1');
    const node = nodeOf(child, nameOf(child) || shownKey, budget, depth + 1);
    const tags = kind === 'cases' && node.name !== shownKey ? [shownKey, ...node.tags] : node.tags;
    return { ...node, tags, label: labels[index] };
  });
  // The function inside is named too, since a key may have hidden its name.
  const tags = [...new Set([...helpers, nameOf(step)])].filter(
    (tag) => !['named', 'asStep', name, ''].includes(tag),
  );
  return { name, tags, children, helpers, kind };
}

function helperOf(step: unknown): HelperDescriptor | undefined {
  const descriptor = Reflect.get(Object(step), DESCRIPTOR) as object | undefined;
  return descriptor && 'helper' in descriptor ? (descriptor as HelperDescriptor) : undefined;
}

function nameOf(step: unknown): string {
  const { name } = Object(step) as { name?: unknown };
  return typeof name === 'string' ? name : '';
}
