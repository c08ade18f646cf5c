import { DuctedError } from '../../base/errors.js';
import {
  insertSql,
  noSuchColumn,
  tableName,
  type Layout,
  type Refusals,
  type TableRow,
} from '../database.js';
import type { Lease } from './lease.js';
import { toPostgres } from './values.js';

/** The protocol counts a statement's parameters in 16 bits. */
const MAX_PARAMS = 65_535;

/** Inserts rows, many to a statement, table by table. To be used inside a transaction. */
export async function insertRows(
  lease: Lease,
  rows: readonly TableRow[],
  skipBad: boolean,
): Promise<Refusals> {
  const refusals: Refusals = new Map();
  for (const [name, ofTable] of byTable(rows)) {
    const columns = await columnsOf(lease, name);
    const good: TableRow[] = [];
    for (const row of ofTable) {
      try {
        good.push(encodeRow(row, columns));
      } catch (error) {
        if (!skipBad) throw error;
        refusals.set(row, error);
      }
    }
    for (const group of groupsOf(good)) await lease.run(() => lease.client.query(statementFor(group)));
  }
  return refusals;
}

/** Whether each column holds an array. Empty if there is no such table. */
type Columns = Map<string, boolean>;

async function columnsOf(lease: Lease, name: string): Promise<Columns> {
  const text = `SELECT attname, typcategory = 'A' FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;
  const query = { text, values: [name], rowMode: 'array' as const };
  const { rows } = await lease.run(() => lease.client.query<[string, boolean]>(query));
  return new Map(rows);
}

function byTable(rows: readonly TableRow[]): Map<string, TableRow[]> {
  const names = new Map<Layout, string>();
  const tables = new Map<string, TableRow[]>();
  for (const row of rows) {
    const name = names.get(row.layout) ?? tableName(row.layout.table);
    names.set(row.layout, name);
    if (!tables.get(name)?.push(row)) tables.set(name, [row]);
  }
  return tables;
}

function encodeRow({ layout, values }: TableRow, columns: Columns): TableRow {
  const { table } = layout;
  if (!columns.size) {
    const hint = table[0]!.includes('.') ? " For a table in a schema, write table: ['schema', 'name']." : '';
    throw new DuctedError('NO_SUCH_TABLE', `There is no table ${tableName(table)}: create it first.${hint}`);
  }
  const encoded = layout.columns.map((column, place) => {
    const isArray = columns.get(column);
    if (isArray === undefined) throw noSuchColumn(table, column, columns.keys());
    return toPostgres(values[place], column, isArray);
  });
  return { layout, values: encoded };
}

/** Cuts rows, in their order, into runs that one statement can take. */
function* groupsOf(rows: readonly TableRow[]): Generator<TableRow[]> {
  let group: TableRow[] = [];
  let params = 0;
  const keys = new Set<string>();
  for (const row of rows) {
    const { layout, values } = row;
    const first = group[0]?.layout ?? layout;
    const key = keyOf(row);
    // An upsert sets the same columns in all its rows, and cannot touch a row twice.
    const fitsUpsert = !layout.upsertOn.length || (layout === first && !(key && keys.has(key)));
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

function keyOf({ layout: { columns, upsertOn }, values }: TableRow): string | undefined {
  if (!upsertOn.length) return;
  const parts = upsertOn.map((column) => values[columns.indexOf(column)] as string | null | undefined);
  return parts.some((part) => part === null || part === undefined) ? undefined : `:${parts.join('\0')}`;
}

/** A row that lacks one of the columns gets its default. */
function statementFor(rows: readonly TableRow[]): { text: string; values: unknown[] } {
  const layouts = [...new Set(rows.map(({ layout }) => layout))];
  const columns = [...new Set(layouts.flatMap((layout) => layout.columns))];
  const places = new Map(
    layouts.map((layout) => [layout, columns.map((name) => layout.columns.indexOf(name))]),
  );
  const values: unknown[] = [];
  const tuples = rows.map((row) => {
    const cells = places
      .get(row.layout)!
      .map((at) => (at < 0 ? 'DEFAULT' : `$${values.push(row.values[at])}`));
    return `(${cells.join(',')})`;
  });
  return { text: insertSql({ ...layouts[0]!, columns }, tuples.join(',')), values };
}
