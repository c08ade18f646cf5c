// The node:sqlite of Node 22 and of Deno stores text whole, but reads it only up to its first NUL.
import { randomUUID } from 'node:crypto';
import { quote } from '../database.js';
import type { SqliteDatabase, SqliteValue } from '../open-sqlite.js';
import type { Scanned } from './scan.js';

/** Starts a text that was sent as JSON. No data can pass for it. */
const MARK = randomUUID();

export function cutsTextAtNul(db: SqliteDatabase): boolean {
  return db.prepare('SELECT char(0) AS text').get()!.text === '';
}

/** A statement with the same rows, in which any text that holds a NUL is escaped. Undefined if it cannot have such text. */
export function escapingNuls({ bare, reads }: Scanned, names: string[]): string | undefined {
  if (!names.length) return;
  if (!reads) return escapeReturning(bare, names);
  const aliases = names.map((_, index) => `c${index}`);
  // OFFSET keeps SQLite from merging the queries, which would work out a value such as random() several times.
  return `WITH "${MARK}" (${aliases.join()}) AS (SELECT * FROM (${bare}) LIMIT -1 OFFSET 0)
    SELECT ${aliases.map(escapeColumn).join()} FROM "${MARK}"`;
}

function escapeColumn(name: string): string {
  return `iif(typeof(${name}) = 'text' AND instr(${name}, char(0)), '${MARK}' || json_quote(${name}), ${name})`;
}

/** A statement that writes cannot stand inside another, so each item of its RETURNING clause is wrapped instead. */
function escapeReturning(sql: string, names: string[]): string | undefined {
  const outline = outlineOf(sql);
  const clause = /^(\s*(?!explain)\w[^]*?\breturning\b)([^]*)/i.exec(outline);
  if (!clause) return;
  let start = clause[1]!.length;
  const head = sql.slice(0, start);
  const items = clause[2]!.split(',');
  const stars = items.filter((item) => item.trim() === '*').length;
  const expressions: string[] = [];
  for (const item of items) {
    const text = sql.slice(start, start + item.length);
    start += item.length + 1;
    const rest = names.slice(expressions.length);
    if (text.trim() === '*')
      expressions.push(...rest.slice(0, (names.length - items.length) / stars + 1).map(quote));
    else expressions.push(text);
  }
  // As a query of its own, an item may keep its alias.
  const wrap = (item: string): string =>
    `(WITH "${MARK}" (c) AS (SELECT ${item}) SELECT ${escapeColumn('c')} FROM "${MARK}")`;
  return `${head} ${expressions.map(wrap).join()}`;
}

/** `sql` at the same length, with all that is in quotes or parentheses blanked out. */
function outlineOf(sql: string): string {
  let depth = 0;
  return sql.replace(/'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|[^]/g, (token) => {
    if (token === '(') depth++;
    if (token === ')') depth--;
    return depth > 0 || token.length > 1 ? '#'.repeat(token.length) : token;
  });
}

export function unescapeNuls(value: SqliteValue): SqliteValue {
  return typeof value === 'string' && value.startsWith(MARK)
    ? (JSON.parse(value.slice(MARK.length)) as string)
    : value;
}
