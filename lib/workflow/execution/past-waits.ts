import { isDeepStrictEqual } from 'node:util';
import type { PastWait, Waiting } from '../model/document-state.js';

/** They are written again with each write of the record, so they are few and short. */
const MAX_WAITS = 20;
const MAX_MESSAGE_CHARS = 300;

/** The waits of the transition under way, with those of `waiting` that are new. The oldest are dropped. */
export function addWaits(past: readonly PastWait[] = [], waiting: readonly Waiting[]): PastWait[] {
  const start = Date.now();
  const added = waiting
    .slice(0, MAX_WAITS)
    .filter((wait) => !past.some((earlier) => isDeepStrictEqual(identityOf(earlier), identityOf(wait))))
    .map(({ error, ...wait }) => ({
      ...wait,
      start,
      error: error && { name: error.name, message: error.message.slice(0, MAX_MESSAGE_CHARS) },
    }));
  return [...past, ...added].slice(-MAX_WAITS);
}

/** A document that is woken for one of its waits goes back to sleep with the others. */
function identityOf(wait: Waiting): unknown[] {
  return [wait.for, wait.path, wait.name, wait.attempt, wait.until];
}
