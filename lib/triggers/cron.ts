import { createHash } from 'node:crypto';
import { Cron } from 'croner';
import { assertArgument, checkOptions } from '../base/checks.js';
import { DuctedError, describeValue, toError } from '../base/errors.js';
import type { Trigger } from './runs.js';
import { schedule, type ScheduleOptions } from './schedule.js';
import { isWorkflow, pushAtSlots, type WorkflowTarget } from './slots.js';
import type { Target } from './target.js';

export interface CronOptions extends ScheduleOptions {
  /** An IANA name, such as `'Europe/Berlin'`. Default: the machine's. */
  timezone?: string;
}

/**
 * Runs a pipe or a job at the times of a cron pattern: five fields, or six with the seconds first. By default those are
 * in the machine's time zone, and a tick that comes during a run is skipped.
 *
 * A workflow gets one `ScheduledDoc` for each of those times, however many processes run the trigger.
 *
 * @throws `BAD_ARGUMENT` for a pattern that is malformed or never matches, or an option that does not fit the target.
 * @example
 * const trigger = cron('30 2 * * MON-FRI', backUp, { timezone: 'Europe/Berlin' });
 * @example
 * cron('@daily', invoices, { timezone: 'UTC', catchUpMs: 6 * 3_600_000 });
 */
export function cron(pattern: string, target: Target | WorkflowTarget, options: CronOptions = {}): Trigger {
  const { timezone } = checkOptions('cron()', options, ['timezone', 'overlap', 'catchUpMs', 'name']);
  assertArgument(
    typeof pattern === 'string',
    'cron(): the pattern',
    'a string such as "30 2 * * *"',
    pattern,
  );
  assertArgument(isTimezone(timezone), 'cron(): timezone', 'an IANA name such as "Europe/Berlin"', timezone);
  const clock = clockOf(pattern, timezone);
  if (isWorkflow(target)) {
    const next = (after: number): number => clock.nextRun(new Date(after))?.getTime() ?? Infinity;
    return pushAtSlots('cron', target, options, { defaultName: defaultNameOf(pattern, timezone), next });
  }
  return schedule('cron', target, options, (tick) => {
    clock.schedule(tick);
    return () => clock.stop();
  });
}

/** Stored ids start with this, so it must never change. A hash, since a shell would expand the pattern's stars. */
function defaultNameOf(pattern: string, timezone = ''): string {
  const words = [...pattern.trim().split(/\s+/), timezone];
  return `cron-${createHash('sha256').update(words.join(' ')).digest('hex').slice(0, 8)}`;
}

/** A clock that has not started. */
function clockOf(pattern: string, timezone: string | undefined): Cron {
  let problem = 'no time to come matches it.';
  try {
    // By croner's default, "0 1,13 * * *" would run twice in a repeated hour, and not at all in a skipped one.
    const clock = new Cron(withHoursListed(pattern), { timezone, fixedTimeRule: 'no-wildcard' });
    if (clock.nextRun()) return clock;
  } catch (error) {
    problem = toError(error).message.replace(/^Cron\w+: /, '');
  }
  throw new DuctedError(
    'BAD_ARGUMENT',
    `cron(): the pattern ${describeValue(pattern)} cannot be used: ${problem}`,
  );
}

/**
 * A step in the hours names times of the day, as a list does. Left as a step, croner would drop the run of a skipped
 * hour, and repeat that of an hour that comes twice.
 */
function withHoursListed(pattern: string): string {
  const fields = pattern.trim().split(/\s+/);
  if (fields.length < 5) return pattern;
  const index = fields.length === 5 ? 1 : 2;
  const parts = fields[index]!.split(',').map((part) => {
    const [, from = 0, to = 23, step = 0] = /^(?:\*|(\d+)-(\d+))\/(\d+)$/.exec(part) ?? [];
    // Every hour keeps its pace as it is, and a faulty range is left for croner to explain.
    if (+step < 2 || +step > 24 || +from > +to || +to > 23) return part;
    const count = Math.floor((+to - +from) / +step) + 1;
    return Array.from({ length: count }, (_, n) => +from + n * +step).join();
  });
  return fields.with(index, parts.join()).join(' ');
}

function isTimezone(timeZone: string | undefined): boolean {
  try {
    return !!new Intl.DateTimeFormat('en', { timeZone });
  } catch {
    return false;
  }
}
