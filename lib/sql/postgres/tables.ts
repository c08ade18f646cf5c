import { describeValue, DuctedError } from '../../base/errors.js';
import {
  badRecord,
  insertSql,
  nameColumn,
  noSuchColumn,
  tableName,
  type InsertShape,
  type RejectedRows,
  type TableRow,
} from '../database.js';
import { findColumn, readColumns, type Column } from './columns.js';
import { adviceForDate, encodeCell } from './encode.js';
import { sqlState, type PooledClient } from './pooled-client.js';

/** The protocol counts a statement's parameters in 16 bits. */
const MAX_PARAMS = 65_535;

/** Inserts rows, many to a statement, table by table. To be used inside a transaction, which an error ends. */
export async function insertRows(
  pooled: PooledClient,
  rows: readonly TableRow[],
  skipBad: boolean,
): Promise<RejectedRows> {
  const rejected: RejectedRows = new Map();
  for (const [name, ofTable] of byTable(rows)) {
    const encodeRow = rowEncoder(await readColumns(pooled, name));
    const good: EncodedRow[] = [];
    for (const row of ofTable) {
      try {
        good.push(encodeRow(row));
      } catch (error) {
        if (!skipBad) throw error;
        rejected.set(row, error);
      }
    }
    for (const group of groupsOf(good)) {
      try {
        await pooled.run(() => pooled.client.query(statementFor(group)));
      } catch (error) {
        // A larger batch is tried again in halves, and its error is never shown.
        if (rows.length === 1) await locateError(pooled, error as ServerError, group[0]!);
        throw error;
      }
    }
  }
  return rejected;
}

/** A row with its values as they are bound, and its columns as the table spells them. */
interface EncodedRow extends TableRow {
  readonly columns: readonly Column[];
}

function rowEncoder(all: Map<string, Column>): (row: TableRow) => EncodedRow {
  const targets = new Map<InsertShape, Omit<EncodedRow, 'values'>>();
  return (row) => {
    const { shape: given, values } = row;
    if (!targets.has(given)) targets.set(given, matchColumns(given, all));
    const { shape, columns } = targets.get(given)!;
    const encoded = columns.map((column, at) => encodeCell(values[at], column, given.columns[at]!, row));
    return { shape, columns, values: encoded };
  };
}

function matchColumns(shape: InsertShape, all: Map<string, Column>): Omit<EncodedRow, 'values'> {
  const { table } = shape;
  if (!all.size) {
    const hint = table[0]!.includes('.') ? " For a table in a schema, write table: ['schema', 'name']." : '';
    throw new DuctedError('NO_SUCH_TABLE', `There is no table ${tableName(table)}: create it first.${hint}`);
  }
  const keys = new Map<Column, string>();
  for (const key of shape.columns) {
    const column = findColumn(all, key);
    if (!column) throw noSuchColumn(table, key, all.keys());
    if (keys.has(column)) {
      const both = `${describeValue(keys.get(column))} and ${describeValue(key)}`;
      throw badRecord(
        `The keys ${both} are one column to PostgreSQL, which cuts names at 63 bytes. Rename one.`,
      );
    }
    keys.set(column, key);
  }
  const columns = [...keys.keys()];
  const upsertOn = shape.upsertOn.map((key) => findColumn(all, key)?.name ?? key);
  return { columns, shape: { table, columns: columns.map(({ name }) => name), upsertOn } };
}

type ServerError = Error & { where?: string; dataType?: string };

/** PostgreSQL says that a value does not fit its type, but not in which column. This adds that to its error. */
async function locateError(pooled: PooledClient, error: ServerError, row: EncodedRow): Promise<void> {
  if (!sqlState(error).startsWith('22') && !error.dataType) return;
  // The context has a line such as `unnamed portal parameter $3 = '...'`, in the server's language.
  const param = /^[^$"\n]*\$(\d+)(?: = |$)/m.exec(error.where ?? '')?.[1];
  const index = param ? Number(param) - 1 : await findMisfit(pooled, error, row).catch(() => -1);
  const column = row.columns[index];
  if (column) nameColumn(error, column.name, adviceForDate(row.values[index], column));
}

/** A length or a precision is checked as the statement is planned. So this plans one for each column, and runs none. */
async function findMisfit(
  pooled: PooledClient,
  error: Error,
  { shape, values }: EncodedRow,
): Promise<number> {
  await pooled.run(() => pooled.client.query('ROLLBACK'));
  for (const [index, name] of shape.columns.entries()) {
    if (values[index] === null) continue;
    const text = `EXPLAIN ${insertSql({ ...shape, columns: [name], upsertOn: [] }, '($1)')}`;
    try {
      await pooled.run(() => pooled.client.query(text, [values[index]]));
    } catch (other) {
      if ((other as Error).message === error.message) return index;
    }
  }
  return -1;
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

/** Cuts rows, in their order, into runs that one statement can take. */
function* groupsOf(rows: readonly EncodedRow[]): Generator<EncodedRow[]> {
  let group: EncodedRow[] = [];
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
