import { waitingOf } from '../durable/position.js';
import type { Engine } from '../execution/engine.js';
import { parseRecord, type DocumentState } from '../model/document-state.js';
import { checkStorableName } from '../model/settings.js';
import type { DocumentPage, DocumentRow, Filter } from './protocol.js';
import { shorten } from './values.js';

type Page = Pick<DocumentPage, 'rows' | 'next'>;

/** No store has an index of causes, so a page of one cause is picked from this many documents. */
const MAX_SCANNED = 2000;

/** A page of the documents that match: the newest first, or by id in a search and in a store of format 1. */
export async function findDocuments(
  engine: Engine,
  filter: Filter,
  limit: number,
  after?: string,
): Promise<Page> {
  if (filter.cause === undefined) return listPage(engine, filter, limit, after);
  const { rows, next } = await listPage(engine, filter, MAX_SCANNED, after);
  return pageOf(
    rows.filter(({ failure }) => failure && causeOf(failure) === filter.cause),
    limit,
    next,
  );
}

/** Messages that differ only in a number, such as an id or an amount, have one cause. */
export function causeOf({ state, message }: { state: string; message: string }): string {
  // A lone surrogate, which cutting a message may leave, would not survive a URL.
  return `${state}: ${message.replace(/\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b|\d+|\p{Cs}/giu, '#')}`;
}

async function listPage(engine: Engine, filter: Filter, limit: number, after?: string): Promise<Page> {
  const { storage } = engine;
  const { state, status, waiting, search } = filter;
  for (const [name, value] of Object.entries({ state, search, after }))
    if (value !== undefined) checkStorableName(name, value);
  if (waiting !== undefined) storage.durable('Listing by waiting');
  // Ids that begin alike are neighbours, so a search reads no others.
  const records = await storage.store.list({
    state,
    status,
    waiting,
    newestFirst: !search && !!storage.store.send,
    after: after ?? search,
    limit: limit + 1,
  });
  const rows = records
    .filter(({ id }) => id.startsWith(search ?? ''))
    .map((record) => rowOf(engine, parseRecord(record)));
  const exact = search && after === undefined && (await storage.peek(search));
  if (exact && matches(exact, filter)) rows.unshift(rowOf(engine, exact));
  return pageOf(rows, limit);
}

function pageOf(rows: DocumentRow[], limit: number, next?: string): Page {
  return { rows: rows.slice(0, limit), next: rows.length > limit ? rows[limit - 1]!.id : next };
}

export function rowOf(engine: Engine, current: DocumentState): DocumentRow {
  const { id, state, status, updatedAt, failure } = current;
  return {
    id,
    state,
    status,
    updatedAt,
    waiting: waitingOf(engine, current).map((wait) => ({
      ...wait,
      error: wait.error && { message: shorten(wait.error.message) },
    })),
    failure: failure && {
      state: failure.path?.[1] ?? failure.state,
      message: shorten(failure.error.message || failure.error.name),
    },
  };
}

export function matches({ state, status, waitsFor, blocked }: DocumentState, filter: Filter): boolean {
  return fits({ state, status, waiting: !!(waitsFor || blocked) }, filter);
}

/** Whether a document or a count passes the filter, its search and its cause aside. */
export function fits(found: Filter, filter: Filter): boolean {
  return (['state', 'status', 'waiting'] as const).every((key) => (filter[key] ?? found[key]) === found[key]);
}
