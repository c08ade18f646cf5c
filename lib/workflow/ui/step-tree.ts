import { DESCRIPTOR, type HelperDescriptor } from '../../base/descriptor.js';
import { isPipe } from '../../core/internal.js';
import type { Definition, Transition } from '../definition/definition.js';
import type { HistoryEvent } from '../model/document-state.js';
import type { DocumentRow, StepNode } from './protocol.js';

/** Nested steps past this many are left out: a pipe may contain itself, or share a part many times over. */
const MAX_NODES = 500;
const MAX_DEPTH = 12;
/** One of these may succeed although the steps inside it were skipped, or failed. */
const UNCERTAIN = ['when', 'match', 'race', 'recover', 'each'];

interface Node extends StepNode {
  children: Node[];
  /** Its children run one after another. */
  isSequence: boolean;
  /** If it has succeeded, so have all its children. */
  isCertain: boolean;
}

interface Progress {
  row: DocumentRow;
  /** The transitions that it has made and that have not been undone, newest first. */
  passed: HistoryEvent[];
  /** Paths that begin with the workflow's name and a state. */
  position: string[][];
}

/** A node for each state, with the steps of its handlers, marked with how far the document has come. */
export function stepTreeOf(definition: Definition, { row, passed, position }: Progress): StepNode[] {
  const budget = { left: MAX_NODES };
  const { entrance } = definition;
  const others = definition.states.filter((state) => state !== entrance);
  return (row.state === entrance ? [entrance, ...others] : others).map((state) => {
    const transitions = definition.of(state);
    const node = stateNode(state, transitions, budget);
    const mark = markIn(state, row);
    const taken = passed.find(({ from }) => from === state)?.transition;
    if (mark) {
      const paths = position.filter((path) => path[1] === state).map((path) => path.slice(2));
      for (const path of [[], ...paths]) markPath(node, path, mark);
    } else if (taken) {
      markDone(node);
      const index = transitions.findIndex(({ place, name }) => place === taken.place && name === taken.name);
      if (transitions.length > 1 && index >= 0) markDone(node.children[index]!);
    }
    return node;
  });
}

/** The mark of the state that the document is in, or failed in. */
function markIn(state: string, row: DocumentRow): StepNode['mark'] {
  if (row.failure?.state === state) return 'failed';
  if (row.state !== state || row.status === 'finished' || row.status === 'failed') return undefined;
  return row.waiting.length ? 'waiting' : row.status;
}

function stateNode(state: string, transitions: readonly Transition[], budget: { left: number }): Node {
  const handlers = transitions.map(({ handler, conditionNames, next }) => {
    const node = nodeOf(
      handler,
      nameOf(handler) || (transitions.length > 1 ? `to ${next ?? 'the end'}` : state),
      budget,
      0,
    );
    return { ...node, tags: [...conditionNames.map((name) => `if ${name}`), ...node.tags] };
  });
  if (handlers.length > 1)
    return { name: state, tags: [], children: handlers, isSequence: false, isCertain: false };
  const only = handlers[0]!;
  return { ...only, name: state, tags: only.name === state ? only.tags : [only.name, ...only.tags] };
}

/** Helpers that only wrap a step become its tags, as they have no name of their own in a path. */
function nodeOf(given: unknown, name: string, budget: { left: number }, depth: number): Node {
  const helpers: string[] = [];
  let step = given;
  let parts: [label: string, step: unknown][] = [];
  for (let descriptor; (descriptor = helperOf(step)); step = descriptor.inside.step) {
    const { helper, inside } = descriptor;
    helpers.push(helper);
    if (inside.step && !inside.otherwise) continue;
    parts = Object.entries(inside);
    break;
  }
  const isSequence = isPipe(step);
  if (isPipe(step)) parts = step.steps.map((child, index) => [`#${index + 1}`, child]);
  if (depth >= MAX_DEPTH || budget.left < parts.length) parts = [];
  budget.left -= parts.length;

  const children = parts.map(([label, child]) => {
    const key = label === 'step' ? 'then' : label.replace(/^"(.+)"$/s, '$1');
    const node = nodeOf(child, nameOf(child) || key, budget, depth + 1);
    const isCase = ['when', 'match'].includes(helpers.at(-1)!) && !isSequence && node.name !== key;
    return isCase ? { ...node, tags: [key, ...node.tags] } : node;
  });
  const tags = helpers.filter((helper) => !['named', 'asStep', name].includes(helper));
  return {
    name,
    tags,
    children,
    isSequence,
    isCertain: !helpers.some((helper) => UNCERTAIN.includes(helper)),
  };
}

function markDone(node: Node): void {
  node.mark ??= 'done';
  if (node.isCertain) node.children.forEach(markDone);
}

/** Marks `node` and the steps on `path` below it, and as done the steps before those. */
function markPath(node: Node, path: string[], mark: StepNode['mark']): void {
  node.mark = mark;
  const [name, ...rest] = path;
  if (name === undefined) return;
  const named = node.children.find((child) => child.name === name);
  // The step of a `when` has no name in a path. The index of an item, or a step that was inserted, has no node.
  const next = named ?? node.children.find(({ children }) => children.some((child) => child.name === name));
  if (!next) return markPath(node, rest, mark);
  if (node.isSequence) node.children.slice(0, node.children.indexOf(next)).forEach(markDone);
  markPath(next, named ? rest : path, mark);
}

function helperOf(step: unknown): HelperDescriptor | undefined {
  const descriptor = Reflect.get(Object(step), DESCRIPTOR) as object | undefined;
  return descriptor && 'helper' in descriptor ? (descriptor as HelperDescriptor) : undefined;
}

function nameOf(step: unknown): string {
  const { name } = Object(step) as { name?: unknown };
  return typeof name === 'string' ? name : '';
}
