import type { Client, FieldDef } from 'pg';
import type PgCursor from 'pg-cursor';
import { Cursor } from '../cursor.js';
import type { Params, ResultRow } from '../database.js';
import { requirePeer } from '../peer.js';
import type { PooledClient } from './pooled-client.js';
import { refuseClientCopy } from './copy.js';
import { AS_TEXT, decodeRows, type TextRow } from './decode.js';
import { encodeParams } from './encode.js';

/** The first page is small, so that a job that wants few rows does not wait for many. */
const FIRST_PAGE_ROWS = 100;
const PAGE_ROWS = 1000;
const WATCH_MS = 100;

let Portal: typeof PgCursor | undefined;

/** Reads through a cursor, which spills to disk if its reader stands still while `isBlocking`. */
export async function* readPages(
  borrow: () => Promise<PooledClient>,
  statement: { sql: string; params: Params },
  isBlocking: () => boolean,
  signal: AbortSignal,
): AsyncGenerator<ResultRow[]> {
  refuseClientCopy(statement.sql);
  Portal ??= requirePeer<typeof PgCursor>('pg-cursor', 'query() on PostgreSQL');
  const portal = new Portal<TextRow>(statement.sql, encodeParams(statement.params), AS_TEXT);
  const pooled = await borrow();
  const { connection } = pooled.client as unknown as Client;
  let state: 'new' | 'open' | 'over' = 'new';
  let fields: FieldDef[] = [];

  const fetch = (count: number): Promise<TextRow[]> =>
    new Promise((resolve, reject) => {
      if (state === 'new') pooled.client.query(portal);
      state = 'open';
      // pg-cursor never reports an error that comes at the commit, such as that of a deferred constraint.
      connection.once('errorMessage', reject);
      portal.read(count, (error, rows, result) => {
        connection.off('errorMessage', reject);
        if (error) return reject(error);
        fields = result?.fields ?? fields;
        resolve(rows);
      });
    });
  const close = (): Promise<void> => pooled.release(state === 'open' ? () => portal.close() : undefined);
  const read = async (): Promise<TextRow[] | undefined> => {
    if (state === 'over') return;
    const count = state === 'new' ? FIRST_PAGE_ROWS : PAGE_ROWS;
    const rows = await pooled
      .run(() => fetch(count))
      .catch((error: unknown) => {
        // The server has dropped the cursor, and would never answer a request to close it.
        if (!signal.aborted) state = 'over';
        throw error;
      });
    if (rows.length < count) {
      state = 'over';
      await close();
    }
    return rows.length ? rows : undefined;
  };

  const cursor = new Cursor({ read, close }, signal);
  let moved = true;
  const watch = setInterval(() => {
    if (!moved && state === 'open' && isBlocking()) void cursor.spillToDisk();
    moved = false;
  }, WATCH_MS);
  try {
    for await (const rows of cursor) {
      yield decodeRows(pooled.client, fields, rows);
      moved = true;
    }
  } finally {
    clearInterval(watch);
  }
}
