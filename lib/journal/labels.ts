// The names by which a later version of the program finds a step again.
import { descriptorOf } from '../core/naming.js';
import { isOwnPipe, STEPS, type AnyStep, type HelperDescriptor } from '../core/step.js';

const UNNAMED = 'unnamed';
const ORDINAL = / \(\d+ of \d+\)$/;

const known = new WeakMap<object, string[]>();

/** The name of each step, and where that does not tell it from the others, its order among them and their number. */
export function labelsOf(steps: readonly AnyStep[], owner: object = steps): string[] {
  let labels = known.get(owner);
  if (labels?.length !== steps.length)
    known.set(owner, (labels = numbered(steps.map(({ name }) => name || UNNAMED))));
  return labels;
}

const nameIn = (label: string): string => label.replace(ORDINAL, '');

/** Whether a step with this label may be any of those that have `labels`, although none has the same. */
export function isAmbiguous(label: string, labels: readonly string[]): boolean {
  return nameIn(label) !== label || labels.some((other) => nameIn(other) === label);
}

function numbered(names: string[]): string[] {
  const totals = new Map<string, number>();
  const seen = new Map<string, number>();
  for (const name of names) totals.set(name, (totals.get(name) ?? 0) + 1);
  return names.map((name) => {
    seen.set(name, (seen.get(name) ?? 0) + 1);
    return totals.get(name) === 1 ? name : `${name} (${seen.get(name)} of ${totals.get(name)})`;
  });
}

/** The helper that does the step's work, whatever names it was given. */
export function helperOf(step: unknown): HelperDescriptor | undefined {
  const descriptor = descriptorOf(step);
  const isAlias = descriptor?.helper === 'named' && typeof descriptor.inside.step === 'function';
  return isAlias ? helperOf(descriptor.inside.step) : descriptor;
}

/** The steps of a `parallel` or a `race`. */
export function branchesOf(helper: HelperDescriptor | undefined): AnyStep[] | undefined {
  if (helper?.helper === 'parallel' || helper?.helper === 'race')
    return Object.values(helper.inside) as AnyStep[];
}

/** A step inside another. `isLabelled`: a position holds its name. Otherwise `name` is that of the nearest such step. */
export interface Found {
  readonly step: AnyStep;
  readonly name: string;
  readonly isLabelled: boolean;
}

/** These steps and all inside them, in the order in which they are written. */
export function* stepsIn(roots: Iterable<AnyStep>): Generator<Found> {
  const opened = new Set<AnyStep>();
  const labelled = (step: AnyStep): Found => ({ step, name: step.name || UNNAMED, isLabelled: true });
  const pending = Array.from(roots, labelled).reverse();
  for (let found = pending.pop(); found; found = pending.pop()) {
    const { step, name } = found;
    yield found;
    if (opened.has(step)) continue;
    opened.add(step);
    const helper = helperOf(step);
    const wrapped = (inner: unknown): Found => ({ step: inner as AnyStep, name, isLabelled: false });
    const inside =
      (isOwnPipe(step) ? step[STEPS] : branchesOf(helper))?.map(labelled) ??
      Object.values(helper?.inside ?? {}).map(wrapped);
    for (const inner of inside.reverse()) pending.push(inner);
  }
}

/** Whether one of these helpers is among the steps, at any depth. */
export function hasHelper(roots: Iterable<AnyStep>, ...helpers: string[]): boolean {
  for (const { step } of stepsIn(roots)) if (helpers.includes(helperOf(step)?.helper ?? '')) return true;
  return false;
}

/** Finds steps by their names, and names by their steps. */
export class Catalog {
  readonly #steps = new Map<string, AnyStep>();
  readonly #names = new Map<unknown, string>();

  constructor(entries: Iterable<readonly [string, AnyStep]> = []) {
    for (const [name, step] of entries) {
      this.#steps.set(name, step);
      if (!this.#names.has(step)) this.#names.set(step, name);
    }
  }

  get(name: string): AnyStep | undefined {
    return this.#steps.get(name);
  }

  nameOf(step: unknown): string | undefined {
    return this.#names.get(step);
  }
}

/** The undos inside `roots`, each under the name of its step. A `listed` step may be an undo too. */
export function undoCatalog(roots: readonly AnyStep[], listed: ReadonlyMap<string, AnyStep>): Catalog {
  const byName = new Map<string, Set<AnyStep>>();
  for (const { step, name } of stepsIn([...roots, ...listed.values()])) {
    const helper = helperOf(step);
    if (helper?.helper !== 'undoable') continue;
    byName.set(name, (byName.get(name) ?? new Set()).add(helper.inside.undo as AnyStep));
  }
  const found = [...byName].flatMap(([name, undos]) => [...undos].map((undo) => ({ name, undo })));
  const labels = numbered(found.map(({ name }) => `undo of ${name}`));
  return new Catalog([...found.map(({ undo }, index) => [labels[index]!, undo] as const), ...listed]);
}
