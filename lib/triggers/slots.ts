import { safeEmit, type Emitter } from '../core/emitter.js';
import { assertArgument, checkRange } from '../base/checks.js';
import { DuctedError, toError } from '../base/errors.js';
import { settlesWithin } from '../base/promises.js';
import { Runs, type Trigger } from './runs.js';
import { logError } from './target.js';

/** The document that a schedule pushes to a workflow for each of its slots. */
export interface ScheduledDoc {
  /** The schedule's name, `@` and the slot, so it is the same in every process. */
  id: string;
  /** The schedule's name. */
  schedule: string;
  /** The time of the slot, in ISO 8601 and UTC. */
  scheduledAt: string;
}

/** What a schedule needs of a workflow. Its documents may have more keys than a `ScheduledDoc`. */
export interface WorkflowTarget {
  readonly name: string;
  readonly events: object;
  push(doc: never): unknown;
}

/** The options of a schedule whose target is a workflow. */
export interface SlotOptions {
  /** At start-up, the latest slot is made up if it is no older than this and has no document. Default: 0. */
  catchUpMs?: number;
  /** Starts the id of each document. Default: one made from the pattern and time zone, or from the interval. */
  name?: string;
}

/** Gives the first slot after a time, or `Infinity` if there is none. */
type NextSlot = (after: number) => number;

/** A process that is late for a slot still pushes it. One later than this, as after a suspend, goes on from the latest. */
const MAX_LATE_MS = 60_000;
const RETRY_MS = 1000;
/** Timers stand still in a suspend and ignore a change of the clock, so a long wait looks at the clock this often. */
const MAX_SLEEP_MS = 10_000;

export function isWorkflow(target: unknown): target is WorkflowTarget {
  const { run, push, events } = Object(target) as Record<string, unknown>;
  return run === undefined && typeof push === 'function' && !!events;
}

/** Pushes a document for each slot. Of all the processes that push one, the store takes only the first. */
export function pushAtSlots(
  caller: string,
  workflow: WorkflowTarget,
  options: SlotOptions & { overlap?: unknown },
  { defaultName, next }: { defaultName: string; next: NextSlot },
): Trigger {
  const { catchUpMs = 0, name = defaultName } = options;
  checkRange(`${caller}(): catchUpMs`, catchUpMs, 0, Infinity);
  const isName = typeof name === 'string' && /^[\p{L}\p{N} ._:-]{1,50}$/u.test(name);
  assertArgument(isName, `${caller}(): name`, '1 to 50 letters, digits, spaces or any of . _ : -', name);
  if (options.overlap !== undefined) {
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${caller}(): overlap is for a pipe or a job. A workflow gets a document for every slot.`,
    );
  }

  const runs = new Runs();
  const stopping = new AbortController();
  const sleep = (ms: number): Promise<unknown> => settlesWithin(ms, new Promise(() => {}), stopping.signal);
  const idOf = (slot: number): string => `${name}@${toIso(slot)}`;

  /** Gives the error, unless the slot has its document now. */
  async function push(slot: number): Promise<Error | undefined> {
    const doc: ScheduledDoc = { id: idOf(slot), schedule: name, scheduledAt: toIso(slot) };
    try {
      await workflow.push(doc as never);
    } catch (error) {
      if ((error as DuctedError | undefined)?.code !== 'DUPLICATE') return toError(error);
    }
  }

  async function follow(first: number): Promise<void> {
    let slot = first;
    let hasWarned = false;
    while (slot < Infinity && !runs.stopped) {
      const now = Date.now();
      if (now < slot) {
        await sleep(Math.min(slot - now, MAX_SLEEP_MS));
        continue;
      }
      const latest = now - slot > MAX_LATE_MS ? latestSlot(next, slot, now) : undefined;
      if (latest !== undefined) {
        const what = `the slots from ${toIso(slot)} until just before ${toIso(latest)}`;
        warn(
          workflow,
          `${caller}() skipped ${what}, because this process is over a minute late.`,
          idOf(slot),
        );
        slot = latest;
      }
      const error = await push(slot);
      if (error && !hasWarned) {
        const message = `${caller}() could not push ${idOf(slot)}, and will keep trying. ${error.message}`;
        warn(workflow, message, idOf(slot), error);
      }
      hasWarned = !!error;
      if (error) await sleep(RETRY_MS);
      else slot = next(slot);
    }
  }

  const startedAt = Date.now();
  const first = latestSlot(next, Math.max(0, startedAt - catchUpMs - 1), startedAt) ?? next(startedAt);
  void runs.start(() => follow(first));
  return { stop: (options) => runs.stop(options, () => stopping.abort()) };
}

/** The last slot that is later than `after` and no later than `now`. It bisects, since there may be millions. */
function latestSlot(next: NextSlot, after: number, now: number): number | undefined {
  let latest: number | undefined;
  let low = Math.floor(after);
  let high = now;
  while (next(low) <= high) {
    latest = low = next(low);
    const middle = Math.floor((low + high) / 2);
    if (next(middle) <= high) low = middle;
    else high = middle;
  }
  return latest;
}

/** Tells the workflow's `ducted:warn` listeners, or else standard error. */
function warn(workflow: WorkflowTarget, message: string, id: string, cause?: Error): void {
  const events = workflow.events as Emitter;
  if (!events.listenerCount('ducted:warn')) return logError(workflow, message);
  safeEmit(events, 'ducted:warn', [message, { path: [workflow.name], id, cause }]);
}

function toIso(time: number): string {
  return new Date(time).toISOString();
}
