import { DuctedError } from '../../base/errors.js';
import {
  insertSql,
  noSuchColumn,
  tableName,
  type InsertShape,
  type RejectedRows,
  type TableRow,
} from '../database.js';
import type { PooledClient } from './pooled-client.js';
import { toPostgres } from './values.js';

/** The protocol counts a statement's parameters in 16 bits. */
const MAX_PARAMS = 65_535;

/** Inserts rows, many to a statement, table by table. To be used inside a transaction. */
export async function insertRows(
  pooled: PooledClient,
  rows: readonly TableRow[],
  skipBad: boolean,
): Promise<RejectedRows> {
  const rejected: RejectedRows = new Map();
  for (const [name, ofTable] of byTable(rows)) {
    const columns = await columnsOf(pooled, name);
    const good: TableRow[] = [];
    for (const row of ofTable) {
      try {
        good.push(encodeRow(row, columns));
      } catch (error) {
        if (!skipBad) throw error;
        rejected.set(row, error);
      }
    }
    for (const group of groupsOf(good)) await pooled.run(() => pooled.client.query(statementFor(group)));
  }
  return rejected;
}

/** Whether each column holds an array. Empty if there is no such table. */
type Columns = Map<string, boolean>;

async function columnsOf(pooled: PooledClient, name: string): Promise<Columns> {
  const text = `SELECT attname, typcategory = 'A' FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;
  const query = { text, values: [name], rowMode: 'array' as const };
  const { rows } = await pooled.run(() => pooled.client.query<[string, boolean]>(query));
  return new Map(rows);
}

function byTable(rows: readonly TableRow[]): Map<string, TableRow[]> {
  const names = new Map<InsertShape, string>();
  const tables = new Map<string, TableRow[]>();
  for (const row of rows) {
    const name = names.get(row.shape) ?? tableName(row.shape.table);
    names.set(row.shape, name);
    if (!tables.get(name)?.push(row)) tables.set(name, [row]);
  }
  return tables;
}

function encodeRow({ shape, values }: TableRow, columns: Columns): TableRow {
  const { table } = shape;
  if (!columns.size) {
    const hint = table[0]!.includes('.') ? " For a table in a schema, write table: ['schema', 'name']." : '';
    throw new DuctedError('NO_SUCH_TABLE', `There is no table ${tableName(table)}: create it first.${hint}`);
  }
  const encoded = shape.columns.map((column, index) => {
    const isArray = columns.get(column);
    if (isArray === undefined) throw noSuchColumn(table, column, columns.keys());
    return toPostgres(values[index], column, isArray);
  });
  return { shape, values: encoded };
}

/** Cuts rows, in their order, into runs that one statement can take. */
function* groupsOf(rows: readonly TableRow[]): Generator<TableRow[]> {
  let group: TableRow[] = [];
  let params = 0;
  const keys = new Set<string>();
  for (const row of rows) {
    const { shape, values } = row;
    const first = group[0]?.shape ?? shape;
    const key = keyOf(row);
    // An upsert sets the same columns in all its rows, and cannot touch a row twice.
    const fitsUpsert = !shape.upsertOn.length || (shape === first && !(key && keys.has(key)));
    const fits = fitsUpsert && params + values.length <= MAX_PARAMS && first.columns.length > 0;
    if (group.length && !fits) {
      yield group;
      group = [];
      params = 0;
      keys.clear();
    }
    group.push(row);
    params += values.length;
    if (key) keys.add(key);
  }
  if (group.length) yield group;
}

function keyOf({ shape: { columns, upsertOn }, values }: TableRow): string | undefined {
  if (!upsertOn.length) return;
  const parts = upsertOn.map((column) => values[columns.indexOf(column)] as string | null | undefined);
  return parts.some((part) => part === null || part === undefined) ? undefined : `:${parts.join('\0')}`;
}

/** A row that lacks one of the columns gets its default. */
function statementFor(rows: readonly TableRow[]): { text: string; values: unknown[] } {
  const shapes = [...new Set(rows.map(({ shape }) => shape))];
  const columns = [...new Set(shapes.flatMap((shape) => shape.columns))];
  const indexes = new Map(shapes.map((shape) => [shape, columns.map((name) => shape.columns.indexOf(name))]));
  const values: unknown[] = [];
  const tuples = rows.map((row) => {
    const cells = indexes
      .get(row.shape)!
      .map((at) => (at < 0 ? 'DEFAULT' : `$${values.push(row.values[at])}`));
    return `(${cells.join(',')})`;
  });
  return { text: insertSql({ ...shapes[0]!, columns }, tuples.join(',')), values };
}
