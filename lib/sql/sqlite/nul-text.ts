// The node:sqlite of Node 22 and of Deno stores text whole, but reads it only up to its first NUL.
import { randomUUID } from 'node:crypto';
import type { SqliteDatabase, SqliteValue } from '../open-sqlite.js';

/** Starts a text that was sent as JSON. No data can pass for it. */
const MARK = randomUUID();

export function cutsTextAtNul(db: SqliteDatabase): boolean {
  return db.prepare('SELECT char(0) AS text').get()!.text === '';
}

/** A query with the rows of `select`, in which any text that holds a NUL is escaped. */
export function escapingNuls(select: string, columnCount: number): string {
  const names = Array.from({ length: columnCount }, (_, index) => `c${index}`);
  const cells = names.map(
    (name) =>
      `iif(typeof(${name}) = 'text' AND instr(${name}, char(0)), '${MARK}' || json_quote(${name}), ${name})`,
  );
  // OFFSET keeps SQLite from merging the queries, which would work out a value such as random() several times.
  return `WITH "${MARK}" (${names.join()}) AS (SELECT * FROM (${select}) LIMIT -1 OFFSET 0)
    SELECT ${cells.join()} FROM "${MARK}"`;
}

export function unescapeNuls(value: SqliteValue): SqliteValue {
  return typeof value === 'string' && value.startsWith(MARK)
    ? (JSON.parse(value.slice(MARK.length)) as string)
    : value;
}
