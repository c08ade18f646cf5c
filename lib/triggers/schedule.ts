import { assertArgument } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import { Runs, type Trigger } from './runs.js';
import type { SlotOptions } from './slots.js';
import { checkRunnable, hasListener, reportFailure, reportWarning, type Target } from './target.js';

/** `overlap` is for a pipe or a job, and the other options are for a workflow. */
export interface ScheduleOptions extends SlotOptions {
  /** What a tick does during a run: nothing but warn (the default), wait for its end, or start another beside it. */
  overlap?: 'skip' | 'queue' | 'allow';
}

/** Runs `target` at each tick of a clock. `startClock` returns the function that stops it. */
export function schedule(
  caller: string,
  target: Target,
  { overlap = 'skip', catchUpMs, name }: ScheduleOptions,
  startClock: (tick: () => void) => () => void,
): Trigger {
  checkRunnable(`${caller}(): the target`, target, 'a pipe, a job, a workflow');
  if (catchUpMs !== undefined || name !== undefined) {
    const option = catchUpMs === undefined ? 'name' : 'catchUpMs';
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${caller}(): ${option} needs a workflow as the target, since only a workflow stores which slots have run.`,
    );
  }
  const isKnown = ['skip', 'queue', 'allow'].includes(overlap);
  assertArgument(isKnown, `${caller}(): overlap`, '"skip", "queue" or "allow"', overlap);
  const runs = new Runs();
  let latest: unknown;
  let isQueued = false;
  let hasWarned = false;

  async function runOnce({ signal }: AbortController): Promise<void> {
    let run: unknown;
    hasWarned = false;
    try {
      await (latest = run = target.run(undefined, { signal }));
    } catch (error) {
      reportFailure(target, run, error);
    }
  }

  async function runAndQueued(controller: AbortController): Promise<void> {
    do {
      isQueued = false;
      await runOnce(controller);
    } while (isQueued && !runs.stopped);
  }

  const stopClock = startClock(() => {
    if (!runs.size || overlap === 'allow') return void runs.start(runAndQueued);
    // One tick waits, and no more: a target that is slower than its clock would never catch up.
    if (overlap === 'queue' && !isQueued) return void (isQueued = true);
    // A run that hangs must not flood the log.
    if (hasWarned && !hasListener(target, 'ducted:warn')) return;
    hasWarned = true;
    const why = isQueued ? 'another is waiting for the run under way' : 'the last run has not ended';
    reportWarning(target, latest, `${caller}() skipped a tick, because ${why}.`);
  });
  return { stop: (options) => runs.stop(options, stopClock) };
}
