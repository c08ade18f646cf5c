import { describeValue } from '../base/errors.js';

/** `String(value)` that never throws, for what should be a string but comes from unchecked JavaScript. */
export function safeString(value: unknown): string {
  try {
    return String(value);
  } catch {
    return describeValue(value);
  }
}

export function formatDuration(ms: number): string {
  if (ms < 9.95) return `${ms.toFixed(1)} ms`;
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${seconds % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function formatCount(count: number): string {
  return Number(count).toLocaleString('en-US');
}

export function formatProgress({ completed, total }: { completed: number; total?: number }): string {
  return formatCount(completed) + (total === undefined ? '' : `/${formatCount(total)}`);
}

/** `1 step`, `2 steps`. */
export function pluralize(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export const MARKS = { running: '…', done: '✓', failed: '✗', halted: '–' };
