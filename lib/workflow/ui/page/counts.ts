import type { Count } from '../protocol.js';
import type { Route } from './hooks.js';

/** The statuses, with the running documents that wait set apart from those that do not. */
export const CATEGORIES = ['running', 'waiting', 'paused', 'failed', 'finished'] as const;

export type Category = (typeof CATEGORIES)[number];

/** How many documents there are of a category, or of all. */
export function countOf(counts: readonly Count[], category?: Category): number {
  return counts
    .filter(
      ({ status, waiting }) =>
        !category || category === (status === 'running' && waiting ? 'waiting' : status),
    )
    .reduce((sum, { count }) => sum + count, 0);
}

export function filterOf(category: Category): Route {
  if (category === 'waiting') return { status: 'running', waiting: 'true' };
  return category === 'running' ? { status: 'running', waiting: 'false' } : { status: category };
}
