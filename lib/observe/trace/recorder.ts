import type { Start, Watcher } from '../watch/watch.js';

/** One call of a step. */
export interface TracedStep {
  name: string;
  status: 'running' | 'done' | 'failed';
  /** On the clock of `performance.now()`. */
  startMs: number;
  /** Missing until it has ended. */
  durationMs?: number;
  /** Whether `ctx.insert()` or `ctx.append()` added it. */
  inserted: boolean;
  /** Missing in a failed step if a failure elsewhere cut it short. */
  error?: Error;
  warnings: string[];
  /** The error of each attempt that was followed by another. */
  retries: Error[];
  /** The last that it reported. */
  progress?: { completed: number; total?: number };
  /** The steps directly inside it, in the order in which they started. */
  children: TracedStep[];
  /** How many children, warnings and retries were left out, to bound the trace's size. */
  omitted: { children: number; warnings: number; retries: number };
}

/** One run. `id` is that of its `Run`: for a sub-pipe, the run that it is a part of. */
export interface TracedRun extends TracedStep {
  id: number;
}

/** The most that a step keeps of each: children of one name, failures beyond those, warnings, and retries. */
const MAX_ALIKE = 100;
const MAX_CHILDREN = 1000;
const MAX_STEPS_IN_RUN = 10_000;
const MAX_RESCUED_IN_RUN = 1000;

/** What the recorder knows of a step and does not show. */
interface Entry {
  readonly step: TracedStep;
  readonly parent?: Entry;
  /** What is left to its run. */
  readonly budget: { steps: number; rescues: number };
  /** Whether it is among its parent's children. */
  kept: boolean;
  /** Whether it was kept within the run's budget, and so may keep children that do not fail. */
  readonly roomy: boolean;
  names?: Map<string, number>;
  rescued: number;
  /** The one failure that it holds beyond all limits. */
  latest?: TracedStep;
}

/** Builds a tree of bounded size for each run. */
export function recorder(onRun: (run: TracedRun) => void): Watcher<Entry> {
  return {
    startRun(start, id) {
      const step = { id, ...stepOf(start) };
      onRun(step);
      const budget = { steps: MAX_STEPS_IN_RUN, rescues: MAX_RESCUED_IN_RUN };
      return { step, budget, kept: true, roomy: true, rescued: 0 };
    },
    startStep(start, parent) {
      const step = stepOf(start);
      const { budget } = parent;
      const kept = admit(parent, step);
      return { step, parent, budget, kept, roomy: kept && --budget.steps > 0, rescued: 0 };
    },
    end(entry, error, halted) {
      const { step, parent } = entry;
      step.durationMs = performance.now() - step.startMs;
      step.status = error ? 'failed' : 'done';
      if (error && !halted) step.error = error;
      if (entry.kept) return;
      // A step that was left out has children only if they failed.
      if (step.error || step.children.length) return rescue(entry, parent!);
      for (const message of step.warnings) note(parent!, 'warnings', message);
      holderOf(parent!).omitted.warnings += step.omitted.warnings;
    },
    warn: (entry, message) => note(entry, 'warnings', message),
    retry: (entry, { error }) => note(entry, 'retries', error),
    progress({ step }, { completed, total }) {
      step.progress = { completed, total };
    },
  };
}

function stepOf({ name, startMs, inserted }: Start): TracedStep {
  const omitted = { children: 0, warnings: 0, retries: 0 };
  return { name, status: 'running', startMs, inserted, warnings: [], retries: [], children: [], omitted };
}

function admit(parent: Entry, step: TracedStep): boolean {
  const { children, omitted } = parent.step;
  const alike = parent.names?.get(step.name) ?? 0;
  if (!parent.roomy || alike >= MAX_ALIKE || children.length >= MAX_CHILDREN) {
    omitted.children++;
    return false;
  }
  (parent.names ??= new Map()).set(step.name, alike + 1);
  children.push(step);
  return true;
}

/** Keeps a failure that was left out. Past the limits it displaces the one before: the last may be what ends the run. */
function rescue(entry: Entry, parent: Entry): void {
  const { step, budget } = entry;
  const { children, omitted } = parent.step;
  if (parent.rescued < MAX_ALIKE && budget.rescues > 0) {
    parent.rescued++;
    budget.rescues--;
  } else {
    if (parent.latest) {
      if (parent.latest.error && !step.error) return;
      children.splice(children.lastIndexOf(parent.latest), 1);
      omitted.children++;
    }
    parent.latest = step;
  }
  children.splice(children.findLastIndex(({ startMs }) => startMs <= step.startMs) + 1, 0, step);
  omitted.children--;
  entry.kept = true;
}

function note<Kind extends 'warnings' | 'retries'>(
  entry: Entry,
  kind: Kind,
  item: TracedStep[Kind][0],
): void {
  const step = holderOf(entry);
  if (step[kind].length < MAX_ALIKE) (step[kind] as unknown[]).push(item);
  else step.omitted[kind]++;
}

/** The nearest step that is in the tree, or may yet be. */
function holderOf(entry: Entry): TracedStep {
  while (!entry.kept && entry.step.status !== 'running') entry = entry.parent!;
  return entry.step;
}
