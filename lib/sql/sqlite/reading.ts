import { Cursor } from '../cursor.js';
import type { SqliteValue } from '../open-sqlite.js';

const PAGE_ROWS = 256;
/** Slow rows go on without waiting for a full page, and let an abort in. */
const PAGE_MS = 10;

/** The queries in this process that hold a read lock. */
const readers = new Set<{ cursor: Cursor<SqliteValue[][]>; file: string; owner: object }>();

/** A cursor over `rows`. It reads the first page at once, which is when SQLite takes its lock or fails as busy. */
export function cursorOver(
  rows: Iterator<SqliteValue[]>,
  holder: { file: string; owner: object },
  signal: AbortSignal,
): Cursor<SqliteValue[][]> {
  let done = false;
  let first: SqliteValue[][] | undefined;
  const close = (): void => {
    if (!done) rows.return?.();
    done = true;
    readers.delete(reader);
  };
  const nextPage = (): SqliteValue[][] | undefined => {
    const page: SqliteValue[][] = [];
    const deadline = performance.now() + PAGE_MS;
    while (!done) {
      const next = rows.next();
      if (next.done) close();
      else if (page.push(next.value) === PAGE_ROWS || performance.now() > deadline) break;
    }
    return page.length ? page : undefined;
  };
  const read = (): SqliteValue[][] | undefined => {
    const page = first ?? nextPage();
    first = undefined;
    return page;
  };
  const reader = { ...holder, cursor: new Cursor({ read, close }, signal) };
  try {
    first = nextPage();
  } catch (error) {
    close();
    throw error;
  }
  if (!done) readers.add(reader);
  return reader.cursor;
}

/** Spills the open queries that `isBlocking` picks, which releases their read locks. */
export async function spillCursors(
  isBlocking: (holder: { file: string; owner: object }) => boolean,
): Promise<void> {
  await Promise.all([...readers].filter(isBlocking).map(({ cursor }) => cursor.spillToDisk()));
}
