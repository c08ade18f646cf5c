import { assertArgument } from '../../base/checks.js';
import { DuctedError } from '../../base/errors.js';
import { cancel } from '../client/cancel.js';
import { play } from '../client/play.js';
import type { Engine } from '../execution/engine.js';
import { findDocuments, fits, matches } from './listing.js';
import type { BulkAction, BulkResult, Filter, Queries, Status } from './protocol.js';

const PAGE_SIZE = 100;
/** Where no tally can say, counting stops here. */
const MAX_COUNTED = 1000;

/** Failed ones go first, so that a paused one that is played and then fails is not played again. */
const STATUSES: Record<BulkAction, Status[]> = { play: ['failed', 'paused'], cancel: ['running'] };

export async function countChangeable(
  engine: Engine,
  action: BulkAction,
  filter: Filter,
): Promise<Queries['count']> {
  const tallies = filter.search || filter.cause ? undefined : await engine.storage.store.tally?.();
  const total = { count: 0, isExact: true };
  for (const status of statusesOf(action, filter)) {
    if (tallies) {
      for (const tally of tallies) if (fits(tally, { ...filter, status })) total.count += tally.count;
    } else {
      const { rows, next } = await findDocuments(engine, { ...filter, status }, MAX_COUNTED);
      total.count += rows.length;
      total.isExact &&= next === undefined;
    }
  }
  return total;
}

/** Plays or cancels one page of the documents that match. `cursor` is the `next` of the page before: `STATUS:ID`. */
export async function changePage(
  engine: Engine,
  action: BulkAction,
  filter: Filter,
  cursor?: string,
): Promise<BulkResult> {
  const result: BulkResult = { changed: 0, skipped: 0 };
  const statuses = statusesOf(action, filter);
  const status = cursor ? statuses.find((each) => cursor.startsWith(`${each}:`)) : statuses[0];
  assertArgument(status || !cursor, 'after', 'the `next` of the page before', cursor);
  if (!status) return result;

  const narrowed = { ...filter, status };
  const after = cursor?.slice(status.length + 1) || undefined;
  const { rows, next } = await findDocuments(engine, narrowed, PAGE_SIZE, after);
  const outcomes = await Promise.allSettled(rows.map(({ id }) => changeOne(engine, action, narrowed, id)));
  for (const outcome of outcomes) {
    if (outcome.status === 'rejected') throw outcome.reason;
    result[outcome.value ? 'changed' : 'skipped']++;
  }
  const nextStatus = statuses[statuses.indexOf(status) + 1];
  return { ...result, next: next === undefined ? nextStatus && `${nextStatus}:` : `${status}:${next}` };
}

/** Gives false for a document that has moved on since it was listed. */
async function changeOne(engine: Engine, action: BulkAction, filter: Filter, id: string): Promise<boolean> {
  const current = await engine.storage.peek(id);
  if (!current || !matches(current, filter)) return false;
  try {
    await (action === 'play' ? play : cancel)(engine, id);
    return true;
  } catch (error) {
    if (error instanceof DuctedError && ['CONFLICT', 'NOT_FOUND'].includes(error.code)) return false;
    throw error;
  }
}

function statusesOf(action: BulkAction, filter: Filter): Status[] {
  return STATUSES[action].filter((status) => (filter.status ?? status) === status);
}
