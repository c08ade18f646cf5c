import { describeValue } from '../../base/errors.js';
import {
  badRecord,
  insertSql,
  noSuchColumn,
  quote,
  tableName,
  type InsertShape,
  type TableRow,
} from '../database.js';
import { sqliteCode, type SqliteDatabase, type SqliteStatement, type SqliteValue } from '../open-sqlite.js';
import { toSqlite } from './values.js';

/** SQLite keeps this comment with the table, which tells later runs that they may add columns to it. */
const GROWS = '/* ducted adds columns as records bring them */';

const GROUP_ROWS = 25;
/** SQLITE_MAX_VARIABLE_NUMBER. */
const MAX_PARAMS = 32_766;

/** Inserts rows, and makes the tables that they lack. To be used inside a transaction, and dropped if that fails. */
export class Tables {
  readonly #db: SqliteDatabase;
  /** By the number of rows that they take. */
  readonly #inserts = new WeakMap<InsertShape, SqliteStatement[]>();

  constructor(db: SqliteDatabase) {
    this.#db = db;
  }

  /** Rows that are alike go many to a statement, which halves the work. */
  insert(rows: readonly TableRow[]): void {
    for (let from = 0; from < rows.length;) {
      const { shape } = rows[from]!;
      const { columns } = shape;
      const most = columns.length ? Math.min(GROUP_ROWS, Math.floor(MAX_PARAMS / columns.length)) : 1;
      let alike = 1;
      while (alike < most && rows[from + alike]?.shape === shape) alike++;
      // Only two sizes, so that few statements are compiled.
      const count = alike === most ? most : 1;
      const bound: SqliteValue[] = [];
      for (const end = from + count; from < end; from++) {
        const { values } = rows[from]!;
        for (let index = 0; index < columns.length; index++)
          bound.push(toSqlite(values[index], columns[index]!));
      }
      this.#statement(shape, count).run(...bound);
    }
  }

  #statement(shape: InsertShape, count: number): SqliteStatement {
    if (!this.#inserts.has(shape)) {
      this.#fit(shape);
      this.#inserts.set(shape, []);
    }
    return (this.#inserts.get(shape)![count] ??= this.#db.prepare(
      insertSql(
        shape,
        Array(count)
          .fill(`(${shape.columns.map(() => '?').join()})`)
          .join(),
      ),
    ));
  }

  #fit(shape: InsertShape): void {
    const { columns } = shape;
    const spellings = new Map(columns.map((column) => [foldCase(column), column]));
    const twin = columns.find((column) => spellings.get(foldCase(column)) !== column);
    if (twin !== undefined) {
      const both = `${describeValue(twin)} and ${describeValue(spellings.get(foldCase(twin)))}`;
      throw badRecord(`The keys ${both} are one column to SQLite, which ignores case. Rename one.`);
    }
    this.#alter(shape, this.#changesFor(shape));
  }

  /** The columns made here have no type, so that SQLite converts nothing: '007' stays text, and 7 a number. */
  #changesFor({ table, columns, upsertOn }: InsertShape): string[] {
    const name = table.at(-1)!;
    const schema = table.length > 1 ? table[0]! : null;
    const existing = this.#db
      .prepare<{ name: string }>('SELECT name FROM pragma_table_xinfo(?, ?)')
      .all(name, schema)
      .map((column) => column.name);
    if (!existing.length) {
      if (!columns.length)
        throw badRecord(`The record has no values to make the table ${tableName(table)} from.`);
      const parts = [...columns, ...missing(upsertOn, columns)].map(quote);
      if (upsertOn.length) parts.push(`UNIQUE (${upsertOn.map(quote).join(', ')})`);
      return [`CREATE TABLE ${tableName(table)} (${GROWS} ${parts.join(', ')})`];
    }
    const added = missing(columns, existing);
    if (!added.length) return [];
    const catalog = `${quote(schema ?? 'main')}.sqlite_schema`;
    const grows = this.#db
      .prepare(`SELECT 1 FROM ${catalog} WHERE name = ? COLLATE NOCASE AND instr(sql, ?)`)
      .get(name, GROWS);
    if (!grows) throw noSuchColumn(table, added[0]!, existing);
    return added.map((column) => `ALTER TABLE ${tableName(table)} ADD COLUMN ${quote(column)}`);
  }

  #alter({ table }: InsertShape, changes: string[]): void {
    if (!changes.length) return;
    try {
      this.#db.exec(`SAVEPOINT altering; ${changes.join('; ')}; RELEASE altering`);
    } catch (error) {
      if (sqliteCode(error) !== 'SQLITE_ERROR') throw error;
      // Too many columns, or a reserved name.
      this.#db.exec('ROLLBACK TO altering; RELEASE altering');
      throw badRecord(
        `The table ${tableName(table)} cannot take this record: ${(error as Error).message}.`,
        error,
      );
    }
  }
}

/** A name as SQLite compares it. */
function foldCase(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

function missing(wanted: readonly string[], present: readonly string[]): string[] {
  const known = new Set(present.map(foldCase));
  return wanted.filter((name) => !known.has(foldCase(name)));
}
