import { assertArgument } from '../base/checks.js';
import { toMs, type Duration } from '../base/duration.js';
import type { Untyped } from '../core/inference.js';
import { CallState } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { isActive, settle } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { StepFunction } from '../core/types.js';
import { defineHelper, thenOrNow, type DataFunction, type HelperCall } from './helper.js';
import { journalForWait, waitMs } from './wait.js';

/**
 * Waits for a duration, or until a `Date`. A function of `(data, ctx)` may give either. A time that has passed is no
 * wait, and an abort cuts the wait short.
 *
 * @example
 * pipe({ welcome, pause: sleep('7d'), remind })
 */
export function sleep(duration: Duration | Date): (ctx: object) => unknown;
/**
 * Waits for the duration, or until the `Date`, that a function of `(data, ctx)` gives. A time that has passed is no
 * wait, and an abort cuts the wait short.
 *
 * @example
 * sleep((booking) => new Date(booking.startsAt))
 */
export function sleep<Data = Untyped>(
  duration: Duration | Date | DataFunction<Data, Duration | Date>,
): StepFunction<Data>;
export function sleep(duration: Duration | Date | DataFunction<never, Duration | Date>): unknown {
  if (typeof duration !== 'function') msUntil('sleep(): the duration', duration);
  const run = (call: HelperCall): void => {
    if (MAY_BE_STORED && journalForWait('sleep', call)?.resumeWait(() => settle(call, CallState.Settled)))
      return;
    thenOrNow(call, typeof duration === 'function' ? duration(call.data, call) : duration, sleepFor);
  };
  return defineHelper('sleep', {}, run, 'sleep');
}

function sleepFor(duration: unknown, call: HelperCall): void {
  if (!isActive(call)) return;
  // A computed time, such as `deadline - Date.now()`, may well have passed.
  const ms =
    typeof duration === 'number' && duration < 0
      ? 0
      : msUntil(`The duration in ${formatPath(call)}`, duration);
  const end = (): void => settle(call, CallState.Settled);
  if (ms > 0) waitMs(call, ms, { for: 'sleep' }, end);
  else end();
}

function msUntil(what: string, duration: unknown): number {
  if (Object.prototype.toString.call(duration) !== '[object Date]') return toMs(what, duration);
  const ms = (duration as Date).getTime() - Date.now();
  assertArgument(!Number.isNaN(ms), what, 'a valid date', String(duration));
  return ms;
}
