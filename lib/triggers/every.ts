import { assertArgument, checkOptions, checkRange } from '../base/checks.js';
import type { Trigger } from './runs.js';
import { schedule, type ScheduleOptions } from './schedule.js';
import { isWorkflow, pushAtSlots, type WorkflowTarget } from './slots.js';
import type { Target } from './target.js';

/**
 * Runs a pipe or a job every `ms` milliseconds, for the first time `ms` from now. By default a tick that comes during
 * a run is skipped, with a warning. A failed run does not end the schedule.
 *
 * A workflow gets one `ScheduledDoc` at each multiple of `ms` since 1970, however many processes run the trigger.
 *
 * @throws `BAD_ARGUMENT` for an interval out of range, or an option that does not fit the target.
 * @example
 * const trigger = every(60_000, refresh);
 * await trigger.stop();
 */
export function every(ms: number, target: Target | WorkflowTarget, options: ScheduleOptions = {}): Trigger {
  checkRange('every(): ms', ms, 1);
  checkOptions('every()', options, ['overlap', 'catchUpMs', 'name']);
  if (isWorkflow(target)) {
    assertArgument(Number.isInteger(ms), 'every(): ms', 'a whole number, for a workflow', ms);
    const next = (after: number): number => (Math.floor(after / ms) + 1) * ms;
    return pushAtSlots('every', target, options, { defaultName: `every-${ms}`, next });
  }
  return schedule('every', target, options, (tick) => {
    const timer = setInterval(tick, ms);
    return () => clearInterval(timer);
  });
}
