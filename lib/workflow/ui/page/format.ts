import { formatDuration } from '../../../text/text.js';
import type { Wait } from '../protocol.js';

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

/** `5 min ago`, `in 3 d`. */
export function formatRelative(at: number): string {
  const ms = at - Date.now();
  if (Math.abs(ms) < 1000) return 'now';
  return ms > 0 ? `in ${formatSpan(ms)}` : `${formatSpan(-ms)} ago`;
}

/** Rounded to one unit, as in `5 min`. */
export function formatSpan(ms: number): string {
  const [name, size] = UNITS.find(([, size]) => ms >= size * (size > 1000 ? 1.5 : 0.95)) ?? ['ms', 1];
  return `${Math.max(0, Math.round(ms / size))} ${name}`;
}

/** In the browser's time zone, with the date unless that is today's. */
export function formatClock(at: number): string {
  const date = new Date(at);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(undefined, { timeStyle: 'medium', ...(!isToday && { dateStyle: 'medium' }) });
}

export function formatTook(ms: number): string {
  return ms < 1000 ? `${ms} ms` : formatDuration(ms);
}

export function describeWait(wait: Wait): string {
  if (wait.for === 'message') return `Waits for the message “${wait.name}”`;
  if (wait.for === 'retry')
    return wait.attempt ? `Waits to retry after attempt ${wait.attempt}` : 'Waits to retry';
  if (wait.for === 'group')
    return wait.name ? `Waits for its turn in the group “${wait.name}”` : 'Waits for its turn in a group';
  return wait.for === 'sleep' ? 'Sleeps' : 'Waits for a definition that fits its position';
}

/** What happens at a wait's `until`. */
export function describeEnd({ for: reason, until }: Wait): string {
  if (until === undefined) return '';
  if (until < Date.now() - 2000) return `due ${formatRelative(until)}`;
  const verb = reason === 'message' ? 'times out' : reason === 'retry' ? 'next attempt' : 'wakes';
  return `${verb} ${formatRelative(until)}`;
}
