import { checkOptions, checkRange } from '../base/checks.js';
import type { Trigger } from './runs.js';
import { schedule, type ScheduleOptions } from './schedule.js';
import type { Target } from './target.js';

/**
 * Runs a pipe or a job every `ms` milliseconds, for the first time `ms` from now. By default a tick that comes during
 * a run is skipped, with a warning. A failed run does not end the schedule. Throws `BAD_ARGUMENT`.
 *
 * @example
 * const trigger = every(60_000, refresh);
 * await trigger.stop();
 */
export function every(ms: number, target: Target, options: ScheduleOptions = {}): Trigger {
  checkRange('every(): ms', ms, 1);
  checkOptions('every()', options, ['overlap']);
  return schedule('every', target, options, (tick) => {
    const timer = setInterval(tick, ms);
    return () => clearInterval(timer);
  });
}
