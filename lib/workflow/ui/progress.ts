// Marks on the tree of steps how far a document has come.
import { describeValue } from '../../base/errors.js';
import type { SavedFrame } from '../../journal/index.js';
import { pluralize } from '../../text/text.js';
import type { Details } from '../client/details.js';
import type { Definition, Transition } from '../definition/definition.js';
import type { Stored } from '../durable/checkpoint.js';
import { storedRunOf } from '../durable/position.js';
import type { Engine } from '../execution/engine.js';
import type { HistoryEvent } from '../model/history-event.js';
import type { DocumentRow, StepNode } from './protocol.js';
import { stepTreeOf, type Node } from './step-tree.js';

type Mark = NonNullable<StepNode['mark']>;

/** One of these may succeed although the steps inside it were skipped, or failed. */
const UNCERTAIN = ['when', 'match', 'race', 'recover', 'each'];

/** The last answer for each workflow. A page asks each second, and reading a checkpoint decodes the whole document. */
const latest = new WeakMap<Engine, { revision: string; steps: StepNode[] }>();

/** `way` has the events that have not been undone, newest first. */
export async function progressOf(
  engine: Engine,
  row: DocumentRow,
  found: Details,
  way: HistoryEvent[],
): Promise<StepNode[]> {
  const { current } = found;
  const revision = JSON.stringify([current.id, current.key, current.version, row.waiting.length]);
  const known = latest.get(engine);
  if (known?.revision === revision) return known.steps;
  const stored = current.failure ? undefined : await storedRunOf(engine, current);
  const steps = markedSteps(engine.definition, row, { ...found, stored }, way);
  latest.set(engine, { revision, steps });
  return steps;
}

function markedSteps(
  definition: Definition,
  row: DocumentRow,
  found: Details & { stored: Stored | undefined },
  way: HistoryEvent[],
): StepNode[] {
  const { current, stored } = found;
  const { entrance } = definition;
  const others = definition.states.filter((state) => state !== entrance);
  const states = row.state === entrance ? [entrance, ...others] : others;
  const nodes = stepTreeOf(states.map((state) => [state, definition.of(state)]));
  const undone = undoneStates(found, way);

  for (const node of nodes) {
    const state = node.name;
    const transitions = definition.of(state);
    const passed = way.find(({ kind, from }) => kind === 'transition' && from === state);
    if (row.failure?.state === state) {
      markPath(node, current.failure!.path?.slice(2) ?? [], 'failed');
    } else if (row.state === state && (row.status === 'running' || row.status === 'paused')) {
      node.mark = row.waiting.length ? 'waiting' : row.status;
      if (stored?.state !== state || stored.key !== current.key) continue;
      const handler = stored.transition ? handlerIn(node, transitions, ...stored.transition) : node;
      const { frame } = stored.run!;
      // The frame of a durable pipe is above the states.
      if (handler) markFrame(handler, frame.at === state ? { ...frame, at: 0 } : frame, row.status);
      if (row.waiting.length && !current.leased) node.mark = 'waiting';
    } else if (undone.has(state)) {
      node.mark = 'undone';
    } else if (passed) {
      const handler = handlerIn(node, transitions, passed.transition!.name, passed.transition!.place);
      markDone(node);
      if (handler) markDone(handler);
      // Its waits are all that the history says of the steps that may have been skipped.
      for (const { path } of passed.waited ?? []) if (handler) markPath(handler, path.slice(2), 'done');
    }
  }
  return nodes.map(viewOf);
}

/** Those that its failure has taken it back through. */
function undoneStates({ current, history }: Details, way: HistoryEvent[]): Set<string | undefined> {
  const failure =
    current.failure && way.find(({ kind, selfTransition }) => kind === 'failure' && !selfTransition);
  const since = failure ? history.slice(failure.previous! + 1, history.indexOf(failure)) : [];
  return new Set(since.filter(({ kind }) => kind === 'transition').map(({ from }) => from));
}

function handlerIn(
  state: Node,
  transitions: readonly Transition[],
  name: string,
  place: number,
): Node | undefined {
  if (transitions.length === 1) return state;
  return state.children[transitions.findIndex((each) => each.place === place && each.name === name)];
}

/**
 * Marks the steps that a stored frame inside `node` is at, and as done those before them. `whens` counts the calls of
 * `when` that the frame is inside of, among the helpers of `node`.
 */
function markFrame(node: Node, { at, call }: SavedFrame, status: 'running' | 'paused', whens = 0): Mark {
  // A step that the run has inserted has no node.
  const step = at === 0 ? node : node.children.find(({ label }) => label === at);
  if (!step) return (node.mark = status);
  if (step !== node) markBefore(node, step);
  const outer = step === node ? whens : 0;
  if (call?.items) step.note = `${pluralize(call.items.count - call.items.open.size, 'item')} done`;

  const marks = [...(call?.frames ?? [])].flatMap(([label, frame]): Mark[] => {
    const part = partOf(step, call!, label, outer);
    if (!frame.hasEnded)
      return [markFrame(part ?? step, frame, status, part ? 0 : outer + +(call!.kind === 'when'))];
    if (part && frame.error) part.mark = 'failed';
    else if (part) markDone(part);
    return [];
  });
  const isWaiting = status === 'running' && (call?.wait || (marks.length && !marks.includes('running')));
  return (node.mark = step.mark = isWaiting ? 'waiting' : status);
}

/** The branch or the case that a frame of this call runs. */
function partOf(
  node: Node,
  { kind, state }: NonNullable<SavedFrame['call']>,
  label: string,
  whens: number,
): Node | undefined {
  const find = (wanted: string): Node | undefined => node.children.find((child) => child.label === wanted);
  if (kind === 'parallel' || kind === 'race') return find(label);
  if (node.kind !== 'cases') return undefined;
  if (kind === 'match') return find(state === false ? 'otherwise' : describeValue(state));
  const isLast =
    node.helpers.at(-1) === 'when' && node.helpers.filter((each) => each === 'when').length === whens + 1;
  return kind === 'when' && isLast ? find(state ? 'step' : 'otherwise') : undefined;
}

/** Marks `node` and the steps on `path` below it, and as done the steps before those. */
function markPath(node: Node, path: string[], mark: 'done' | 'failed'): void {
  if (mark === 'done') markDone(node);
  else node.mark = mark;
  const [name, ...rest] = path;
  // A branch that waited may have lost.
  if (name === undefined || (mark === 'done' && node.helpers.includes('race'))) return;
  const named = node.children.filter((child) => child.name === name);
  // The step of a `when` has no name in a path, and a step that was inserted has no node.
  const [next, ...twins] = named.length
    ? named
    : node.children.filter(
        (child) => node.kind === 'cases' && child.children.some((inner) => inner.name === name),
      );
  if (twins.length) return;
  if (!next) return markPath(node, rest, mark);
  markBefore(node, next);
  markPath(next, named.length ? rest : path, mark);
}

function markBefore(node: Node, child: Node): void {
  if (node.kind === 'sequence') node.children.slice(0, node.children.indexOf(child)).forEach(markDone);
}

function markDone(node: Node): void {
  node.mark ??= 'done';
  const isCertain = node.kind !== 'cases' && !node.helpers.some((helper) => UNCERTAIN.includes(helper));
  if (isCertain) node.children.forEach(markDone);
}

function viewOf({ name, tags, mark, note, children }: Node): StepNode {
  return { name, tags, mark, note, children: children.map(viewOf) };
}
