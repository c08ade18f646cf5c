import type { Start, Wait, Watcher } from '../watch/watch.js';

/** One call of a step, as `trace` records it. */
export interface TracedStep {
  name: string;
  status: 'running' | 'done' | 'failed';
  /** When the step started, on the clock of `performance.now()`. */
  startMs: number;
  /** How long the step took. Missing until it has ended. */
  durationMs?: number;
  /** Whether `ctx.insert()` or `ctx.append()` added it. */
  inserted: boolean;
  /** Why the step failed. Missing if a failure elsewhere cut it short. */
  error?: Error;
  /** The error that `recover` caught in this step. */
  recovered?: Error;
  /** What the step waits for now: a `sleep`, a message or its next attempt. Its status stays `'running'`. */
  waiting?: Wait;
  /** The step's last `sleep` or wait for a message, once that is over. */
  waited?: Wait;
  /** The messages of the step's warnings. */
  warnings: string[];
  /** The error of each attempt that was followed by another. */
  retries: Error[];
  /** The step's latest progress report. */
  progress?: { completed: number; total?: number };
  /** The steps directly inside it, in the order in which they started. */
  children: TracedStep[];
  /** How many children, warnings and retries were left out, to bound the trace's size. */
  omitted: { children: number; warnings: number; retries: number };
}

/** One run, as `trace` records it. `id` is that of its `Run`: for a sub-pipe, the run that it is a part of. */
export interface TracedRun extends TracedStep {
  id: number;
}

/** The most that a step keeps of each: children of one name, failures beyond those, warnings, and retries. */
const MAX_PER_KIND = 100;
const MAX_CHILDREN = 1000;
const MAX_STEPS_IN_RUN = 10_000;
const MAX_RETAINED_FAILURES = 1000;

/** The recorder's private state for a step. */
interface Entry {
  readonly step: TracedStep;
  readonly parent?: Entry;
  /** How many more steps and extra failures the run may keep. */
  readonly budget: { steps: number; failures: number };
  /** Whether the step is among its parent's children. */
  kept: boolean;
  /** Whether the step was kept within the run's budget, and so may keep children that do not fail. */
  readonly withinBudget: boolean;
  names?: Map<string, number>;
  /** The waits under way, oldest first. The items of an `each` may wait side by side. */
  waits?: Set<Wait>;
  retainedFailures: number;
  /** The latest failed child, which is kept beyond all limits. */
  latestFailure?: TracedStep;
}

/** Builds a tree of bounded size for each run. */
export function recorder(onRun: (run: TracedRun) => void): Watcher<Entry> {
  return {
    startRun(start, id) {
      const step = { id, ...stepOf(start) };
      onRun(step);
      const budget = { steps: MAX_STEPS_IN_RUN, failures: MAX_RETAINED_FAILURES };
      return { step, budget, kept: true, withinBudget: true, retainedFailures: 0 };
    },
    startStep(start, parent) {
      const step = stepOf(start);
      const { budget } = parent;
      const kept = addChild(parent, step);
      return { step, parent, budget, kept, withinBudget: kept && --budget.steps > 0, retainedFailures: 0 };
    },
    end(entry, error, halted) {
      const { step, parent } = entry;
      step.durationMs = performance.now() - step.startMs;
      step.status = error ? 'failed' : 'done';
      if (error && !halted) step.error = error;
      entry.waits?.forEach((wait) => endWait(entry, wait));
      if (entry.kept) return;
      // A step that was left out has children only if they failed.
      if (step.error || step.recovered || step.children.length) return retainFailure(entry, parent!);
      for (const message of step.warnings) addNote(parent!, 'warnings', message);
      nearestKept(parent!).omitted.warnings += step.omitted.warnings;
    },
    warn: (entry, message) => addNote(entry, 'warnings', message),
    recover({ step }, error) {
      step.recovered = error;
    },
    wait(entry, wait) {
      (entry.waits ??= new Set()).add(wait);
      entry.step.waiting ??= wait;
    },
    endWait,
    retry: (entry, { error }) => addNote(entry, 'retries', error),
    progress({ step }, { completed, total }) {
      step.progress = { completed, total };
    },
  };
}

function stepOf({ name, startMs, inserted }: Start): TracedStep {
  const omitted = { children: 0, warnings: 0, retries: 0 };
  return { name, status: 'running', startMs, inserted, warnings: [], retries: [], children: [], omitted };
}

function endWait({ step, waits }: Entry, wait: Wait): void {
  if (!waits?.delete(wait)) return;
  if (wait.for !== 'retry') step.waited = wait;
  const [oldest] = waits;
  if (oldest) step.waiting = oldest;
  else delete step.waiting;
}

function addChild(parent: Entry, step: TracedStep): boolean {
  const { children, omitted } = parent.step;
  const sameName = parent.names?.get(step.name) ?? 0;
  if (!parent.withinBudget || sameName >= MAX_PER_KIND || children.length >= MAX_CHILDREN) {
    omitted.children++;
    return false;
  }
  (parent.names ??= new Map()).set(step.name, sameName + 1);
  children.push(step);
  return true;
}

/** Keeps a failure that was left out. Past the limits it displaces the one before: the last may be what ends the run. */
function retainFailure(entry: Entry, parent: Entry): void {
  const { step, budget } = entry;
  const { children, omitted } = parent.step;
  if (parent.retainedFailures < MAX_PER_KIND && budget.failures > 0) {
    parent.retainedFailures++;
    budget.failures--;
  } else {
    if (parent.latestFailure) {
      if (parent.latestFailure.error && !step.error) return;
      children.splice(children.lastIndexOf(parent.latestFailure), 1);
      omitted.children++;
    }
    parent.latestFailure = step;
  }
  children.splice(children.findLastIndex(({ startMs }) => startMs <= step.startMs) + 1, 0, step);
  omitted.children--;
  entry.kept = true;
}

function addNote<Kind extends 'warnings' | 'retries'>(
  entry: Entry,
  kind: Kind,
  item: TracedStep[Kind][0],
): void {
  const step = nearestKept(entry);
  if (step[kind].length < MAX_PER_KIND) (step[kind] as unknown[]).push(item);
  else step.omitted[kind]++;
}

/** The nearest step that is in the tree, or may yet be. */
function nearestKept(entry: Entry): TracedStep {
  while (!entry.kept && entry.step.status !== 'running') entry = entry.parent!;
  return entry.step;
}
