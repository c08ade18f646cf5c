import type { PooledClient } from './pooled-client.js';
import { AS_TEXT } from './decode.js';

/** A column of a table. A domain counts as the type that it is made of. */
export interface Column {
  readonly name: string;
  /** The id of its type or, for an array, of its items' type. */
  readonly type: number;
  readonly isArray: boolean;
  /** Whether the empty string is a value of its type. */
  readonly isText: boolean;
}

/** Each round of `types` steps from a domain to its base type, or from an array to its items. */
const COLUMNS = `
  WITH RECURSIVE types (number, name, id, is_array, depth) AS (
    SELECT attnum, attname, atttypid, false, 0 FROM pg_attribute
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT number, name, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, is_array OR typtype <> 'd', depth + 1
    FROM types JOIN pg_type ON oid = id WHERE typtype = 'd' OR typcategory = 'A'
  )
  SELECT DISTINCT ON (number) name, id, is_array, NOT is_array AND (
    typcategory = 'S' OR typname IN ('char', 'xml', 'tsvector', 'tsquery', 'varbit', 'hstore', 'ltree')
    OR EXISTS (SELECT FROM pg_enum WHERE enumtypid = id AND enumlabel = '')
  )
  FROM types JOIN pg_type ON oid = id ORDER BY number, depth DESC`;

/** The columns of a table by name, in their order. Empty if there is no such table. */
export async function readColumns(pooled: PooledClient, table: string): Promise<Map<string, Column>> {
  const query = { text: COLUMNS, values: [table], ...AS_TEXT };
  const { rows } = await pooled.run(() => pooled.client.query<[string, string, string, string]>(query));
  return new Map(
    rows.map(([name, type, isArray, isText]) => [
      name,
      { name, type: Number(type), isArray: isArray === 't', isText: isText === 't' },
    ]),
  );
}

const MAX_NAME_BYTES = 63;

/** The column that a key names. PostgreSQL cuts a name after the last whole character within 63 bytes. */
export function findColumn(columns: Map<string, Column>, key: string): Column | undefined {
  const { read } = new TextEncoder().encodeInto(key, new Uint8Array(MAX_NAME_BYTES));
  return columns.get(key) ?? columns.get(key.slice(0, read));
}
