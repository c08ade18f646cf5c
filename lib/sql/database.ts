import { DuctedError, describeValue } from '../base/errors.js';

/** SQLite or PostgreSQL, as one run uses it. A call whose signal fires is given up, and rejects with the reason. */
export interface Database extends Statements {
  /** Comes before any other call, and may come again. Only with `create` is a missing SQLite file made. */
  connect(create: boolean, signal: AbortSignal): Promise<void>;
  /** The rows of a statement, some at a time. Other calls can be made while it is open. */
  pages(sql: string, params: Params, signal: AbortSignal): AsyncIterable<ResultRow[]>;
  /**
   * Stores rows in one transaction, or rejects and stores none. With `skipBad` it leaves out the bad rows that it
   * can single out cheaply, and resolves to those.
   */
  store(rows: readonly TableRow[], skipBad: boolean, signal: AbortSignal): Promise<RejectedRows>;
  transaction<Result>(work: (inside: Statements) => Promise<Result>, signal: AbortSignal): Promise<Result>;
  /** Whether an error is due to the values given, so that other values may yet succeed. */
  isDataError(error: unknown): boolean;
  /** Waits for the calls under way. */
  close(): Promise<void>;
}

export interface Statements {
  query(sql: string, params: Params, signal: AbortSignal): Promise<ResultRow[]>;
  /** Resolves to the number of rows changed. Without parameters, `sql` may be several statements. */
  execute(sql: string, params: Params, signal: AbortSignal): Promise<number>;
}

export type Params = readonly unknown[];
export type ResultRow = Record<string, unknown>;
export type RejectedRows = Map<TableRow, unknown>;

/** A row to store, with a value for each column of its shape. */
export interface TableRow {
  readonly shape: InsertShape;
  readonly values: readonly unknown[];
  /** The record that the values were taken from. */
  readonly record?: unknown;
  /** That record's values as a JSON file had them, if it is from one. */
  readonly json?: Readonly<Record<string, unknown>>;
}

/** Rows that go to the same columns of the same table share one of these, so it can key a cache. */
export interface InsertShape {
  /** A name, or a schema and a name. */
  readonly table: readonly string[];
  readonly columns: readonly string[];
  /** The columns by which a row updates the one that is there. Empty for a plain insert. */
  readonly upsertOn: readonly string[];
}

/** A name as SQL spells it, whatever it holds. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function tableName(table: InsertShape['table']): string {
  return table.map(quote).join('.');
}

/** An INSERT of `tuples`, each like `(?, ?)`, which both databases spell alike. */
export function insertSql({ table, columns, upsertOn }: InsertShape, tuples: string): string {
  if (!columns.length) return `INSERT INTO ${tableName(table)} DEFAULT VALUES`;
  const insert = `INSERT INTO ${tableName(table)} (${columns.map(quote).join(', ')}) VALUES ${tuples}`;
  if (!upsertOn.length) return insert;
  const updates = columns
    .filter((column) => !upsertOn.includes(column))
    .map((column) => `${quote(column)} = excluded.${quote(column)}`);
  const action = updates.length ? `UPDATE SET ${updates.join(', ')}` : 'NOTHING';
  return `${insert} ON CONFLICT (${upsertOn.map(quote).join(', ')}) DO ${action}`;
}

/** The error for a record that cannot become a row. */
export function badRecord(message: string, cause?: unknown): DuctedError {
  return new DuctedError('BAD_RECORD', message, cause ? { cause } : undefined);
}

export function isBadRecord(error: unknown): boolean {
  return error instanceof DuctedError && error.code === 'BAD_RECORD';
}

export function isNoSuchTable(error: unknown): boolean {
  return error instanceof DuctedError && error.code === 'NO_SUCH_TABLE';
}

export function rolledBack(): DuctedError {
  return new DuctedError('ROLLED_BACK', 'The transaction was rolled back, since a statement in it failed.');
}

export function noSuchColumn(
  table: InsertShape['table'],
  column: string,
  columns: Iterable<string>,
): DuctedError {
  return badRecord(
    `The table ${tableName(table)} has no column ${describeValue(column)}: add it, or drop that key from the record. ` +
      `It has: ${[...columns].join(', ')}.`,
  );
}

/** Adds a column to a driver's error that names none, in its message and as `column`. */
export function nameColumn(error: Error, column: string, advice?: string): void {
  const message = `${error.message}, in the column ${describeValue(column)}${advice ? `. ${advice}` : ''}`;
  Object.assign(error, { message, column });
}
