import type { Wait } from './watch.js';

/** What a step waits for, to follow "waiting": `for "approval"`, `until 2030-01-01T09:00:00Z`. */
export function waitText({ for: kind, name, until, attempt = 0 }: Wait): string {
  if (kind === 'message') return `for "${name}"`;
  if (kind === 'retry') return `for attempt ${attempt + 1}`;
  const time = isoTime(until);
  return time ? `until ${time.replace(/\.\d+/, '')}` : 'without end';
}

/** A wait that is over. A sleep may have been cut short, so its time is left out. */
export function waitedText(wait: Wait): string {
  return wait.for === 'sleep' ? 'slept' : `waited ${waitText(wait)}`;
}

/** Nothing for a time that no `Date` can hold, such as the end of `sleep(Infinity)`. */
export function isoTime(epochMs: number | undefined): string | undefined {
  return new Date(epochMs ?? NaN).toJSON() ?? undefined;
}
