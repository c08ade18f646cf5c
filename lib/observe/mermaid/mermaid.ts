import { isPipe } from '../../core/internal.js';
import type {
  HelperDescriptor,
  JobDescriptor,
  Descriptor,
  WorkflowDescriptor,
} from '../../base/descriptor.js';
import { Flowchart, type NodeShape } from './flowchart.js';
import { checkObservable, kindOf, ownName, descriptorOf } from '../watch/target.js';

/**
 * Returns the text of a Mermaid flowchart of a pipe, a job or a workflow, without running it. Steps that are inserted
 * at run time are not drawn: `trace` shows those.
 *
 * @throws `BAD_ARGUMENT` if `target` is not a pipe, a job or a workflow.
 * @example
 * writeFileSync('checkout.mmd', mermaid(checkout));
 */
export function mermaid(target: object): string {
  checkObservable('mermaid', target);
  return new Drawing().of(target);
}

/** Where arrows enter and leave something that is drawn. */
interface Ends {
  readonly entry: string;
  readonly exit: string;
}

const FORKS = ['when', 'match', 'parallel', 'race', 'branch', 'merge'];
/** These hold no step, but a reader should see that the run waits there. */
const WAITS = ['sleep', 'waitFor'];
const BRANCH_LABELS: Record<string, string> = { step: 'yes', otherwise: 'no' };
/** Past this many lines, what was drawn once is only referred to: shared parts could double the size at each level. */
const MAX_REPEATING_LINES = 500;

class Drawing {
  readonly #chart = new Flowchart();
  /** The tasks that the current task has scheduled, in order. */
  readonly #scheduled: (() => void)[] = [];
  readonly #open = new Set<unknown>();
  readonly #drawn = new Set<unknown>();

  of(target: object): string {
    /** A stack of tasks in place of recursion, since deep nesting would overflow the call stack. */
    const todo: (() => void)[] = [() => this.#part(target, kindOf(target))];
    for (let task; (task = todo.pop());) {
      task();
      while (this.#scheduled.length) todo.push(this.#scheduled.pop()!);
    }
    return this.#chart.lines.join('\n');
  }

  /** Gives a step or a component its ids at once, and draws it later. */
  #part(given: unknown, fallback: string, stageName?: string): Ends {
    const chart = this.#chart;
    const { value, name, label } = unwrap(given, fallback, stageName);
    const descriptor = descriptorOf(value);
    const entry = chart.id();
    const fork =
      descriptor && 'helper' in descriptor && FORKS.includes(descriptor.helper) ? descriptor : undefined;
    const ends = { entry, exit: fork ? chart.id() : entry };
    this.#scheduled.push(() => {
      if (!isPipe(value) && !hasParts(descriptor)) return chart.node(entry, 'step', label);
      if (this.#open.has(value) || (this.#drawn.has(value) && chart.lines.length > MAX_REPEATING_LINES)) {
        chart.node(entry, 'reference', label);
        return fork && this.#join(ends, [entry]);
      }
      this.#drawn.add(value);
      // A fork that comes round again does so through a pipe or a job, which is the better thing to refer to.
      if (fork) return this.#fork(fork, ends, label, name);
      this.#open.add(value);
      chart.open(entry, label);
      if (isPipe(value)) this.#sequence(value.steps.map((step, index) => this.#part(step, `#${index + 1}`)));
      else if ('helper' in descriptor!) this.#withSideSteps(descriptor, name);
      else if ('stages' in descriptor!) this.#job(descriptor);
      else this.#workflow(descriptor!);
      this.#scheduled.push(() => (chart.close(), this.#open.delete(value)));
    });
    return ends;
  }

  /** Edges come after the nodes that they join, which keeps the text in reading order. */
  #edge(...args: Parameters<Flowchart['edge']>): void {
    this.#scheduled.push(() => this.#chart.edge(...args));
  }

  #node(shape: NodeShape, label?: string): string {
    const id = this.#chart.id();
    this.#scheduled.push(() => this.#chart.node(id, shape, label));
    return id;
  }

  #sequence(parts: Ends[]): void {
    if (!parts.length) this.#node('note', 'empty');
    parts.slice(1).forEach(({ entry }, index) => this.#edge(parts[index]!.exit, entry));
  }

  #fork({ helper, inside }: HelperDescriptor, ends: Ends, label: string, name: string): void {
    const isChoice = helper === 'when' || helper === 'match';
    this.#chart.node(ends.entry, isChoice ? 'choice' : 'fork', label);
    const exits = Object.entries(inside).map(([key, step]) => {
      const part = this.#part(step, key === 'step' ? name : key);
      this.#edge(ends.entry, part.entry, helper === 'when' ? BRANCH_LABELS[key] : isChoice ? key : '');
      return part.exit;
    });
    const mayPass = helper === 'when' && !inside.otherwise;
    this.#join(ends, exits.length ? exits : [ends.entry]);
    if (mayPass) this.#edge(ends.entry, ends.exit, 'no');
  }

  #join({ exit }: Ends, from: string[]): void {
    this.#scheduled.push(() => this.#chart.node(exit, 'dot'));
    for (const id of from) this.#edge(id, exit);
  }

  /** Draws a step with its clean-up or its undo beside it. */
  #withSideSteps({ helper, inside }: HelperDescriptor, name: string): void {
    const [main, ...others] = Object.entries(inside).map(([key, step]) =>
      this.#part(step, key === 'step' ? name : key),
    );
    const label = helper === 'undoable' ? 'undo' : helper;
    for (const { entry } of others) this.#edge(main!.exit, entry, label, '-.->');
  }

  #job({ stages, onReject }: JobDescriptor): void {
    this.#sequence(stages.map(({ name, component }) => this.#part(component, name, name)));
    if (!onReject) return;
    this.#edge(this.#node('note', 'rejected records'), this.#part(onReject, 'onReject').entry, '', '-.->');
  }

  #workflow({ initialState, errorState, transitions }: WorkflowDescriptor): void {
    const ids = new Map<string | undefined, string>();
    const idOf = (state: string | undefined): string => {
      if (!ids.has(state))
        ids.set(state, state === undefined ? this.#node('dot', 'end') : this.#node('state', state));
      return ids.get(state)!;
    };
    this.#edge(this.#node('dot'), idOf(initialState));
    const counts = new Map<string, number>();
    for (const { from } of transitions) counts.set(from, (counts.get(from) ?? 0) + 1);
    const tried = new Map<string, number>();
    for (const { from, to, handler, conditions } of transitions) {
      const rank = (tried.get(from) ?? 0) + 1;
      tried.set(from, rank);
      const condition = conditions.map((name) => name || 'condition').join(' and ');
      const label =
        counts.get(from) === 1 ? condition : `(${rank}) ${condition || (rank > 1 ? 'otherwise' : 'always')}`;
      const start = idOf(from);
      const { entry, exit } = this.#part(handler, 'handler');
      this.#edge(start, entry, label);
      this.#edge(exit, idOf(to));
    }
    if (ids.has(errorState)) this.#edge(this.#node('note', 'any failure'), idOf(errorState), '', '-.->');
  }
}

/** Looks through the helpers that only wrap one step. They become words in its label: `charge (retry, timeout)`. */
function unwrap(
  value: unknown,
  fallback: string,
  chosen?: string,
): { value: unknown; name: string; label: string } {
  const words: string[] = [];
  let shape;
  while ((shape = descriptorOf(value)) && 'helper' in shape && !FORKS.includes(shape.helper)) {
    const inside = Object.values(shape.inside);
    if (!inside.length && WAITS.includes(shape.helper)) words.push(shape.helper);
    if (inside.length !== 1) break;
    if (shape.helper === 'named') chosen ??= ownName(value);
    else if (shape.helper !== 'asStep') words.push(shape.helper);
    value = inside[0];
  }
  const name = chosen || ownName(value) || fallback;
  // The name of a `when` is that of its step, which is drawn beneath it.
  const title = !chosen && shape && 'helper' in shape && shape.helper === 'when' ? 'when' : name;
  // A fork under a name of its own still says that only one branch wins.
  if (shape && 'helper' in shape && shape.helper === 'race') words.push('race');
  const extras = words.filter((word) => word !== title).join(', ');
  return { value, name, label: extras ? `${title} (${extras})` : title };
}

function hasParts(shape: Descriptor | undefined): boolean {
  return (
    !!shape && (!('helper' in shape) || FORKS.includes(shape.helper) || Object.keys(shape.inside).length > 0)
  );
}
