import { describeValue } from '../../base/errors.js';
import {
  badRecord,
  insertSql,
  nameColumn,
  noSuchColumn,
  quote,
  tableName,
  type InsertShape,
  type TableRow,
} from '../database.js';
import { sqliteCode, type SqliteDatabase, type SqliteStatement, type SqliteValue } from '../open-sqlite.js';
import { isBlank } from '../values.js';
import { toSqlite } from './values.js';

/** SQLite keeps this comment with the table, which tells later runs that they may add columns to it. */
const GROWS = '/* ducted adds columns as records bring them */';

const GROUP_ROWS = 25;
/** SQLITE_MAX_VARIABLE_NUMBER. */
const MAX_PARAMS = 32_766;

/** The declared types in which the empty string is a value. A column with no type takes anything as it comes. */
const TEXT_TYPE = /CHAR|CLOB|TEXT|STRING|^ANY$|^$/i;

/** Where the rows of one shape go. */
interface Target {
  /** For each of the shape's columns. */
  readonly isText: readonly boolean[];
  /** The name of the table's primary key. */
  readonly key: string | undefined;
  /** By the number of rows that they take. */
  readonly inserts: SqliteStatement[];
}

/** Inserts rows, and makes the tables that they lack. To be used inside a transaction, and dropped if that fails. */
export class Tables {
  readonly #db: SqliteDatabase;
  readonly #targets = new WeakMap<InsertShape, Target>();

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
      const target = this.#targetOf(shape);
      const { isText } = target;
      const bound: SqliteValue[] = [];
      for (const end = from + count; from < end; from++) {
        const { values } = rows[from]!;
        for (let index = 0; index < columns.length; index++) {
          const value = values[index];
          bound.push(!isText[index] && isBlank(value) ? null : toSqlite(value, columns[index]!));
        }
      }
      try {
        (target.inserts[count] ??= this.#prepare(shape, count)).run(...bound);
      } catch (error) {
        // Only a row's id gives this error, whose message names no column.
        if (sqliteCode(error) === 'SQLITE_MISMATCH' && target.key) nameColumn(error as Error, target.key);
        throw error;
      }
    }
  }

  #prepare(shape: InsertShape, count: number): SqliteStatement {
    const tuple = `(${shape.columns.map(() => '?').join()})`;
    // Without bigints, Node 26 throws on a row id of over 53 bits, after it has stored the row.
    return this.#db.prepare(insertSql(shape, Array(count).fill(tuple).join()), { bigints: true });
  }

  #targetOf(shape: InsertShape): Target {
    const known = this.#targets.get(shape);
    if (known) return known;
    this.#fit(shape);
    const columns = this.#columnsOf(shape);
    const types = new Map(columns.map(({ name, type }) => [foldCase(name), type]));
    const target = {
      isText: shape.columns.map((name) => TEXT_TYPE.test(types.get(foldCase(name)) ?? '')),
      key: columns.find(({ pk }) => pk)?.name,
      inserts: [],
    };
    this.#targets.set(shape, target);
    return target;
  }

  #columnsOf({ table }: InsertShape): { name: string; type: string; pk: number }[] {
    const schema = table.length > 1 ? table[0]! : null;
    return this.#db
      .prepare<never>('SELECT name, type, pk FROM pragma_table_xinfo(?, ?)')
      .all(table.at(-1)!, schema);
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
  #changesFor(shape: InsertShape): string[] {
    const { table, columns, upsertOn } = shape;
    const existing = this.#columnsOf(shape).map((column) => column.name);
    if (!existing.length) {
      if (!columns.length)
        throw badRecord(`The record has no values to make the table ${tableName(table)} from.`);
      const parts = [...columns, ...missing(upsertOn, columns)].map(quote);
      if (upsertOn.length) parts.push(`UNIQUE (${upsertOn.map(quote).join(', ')})`);
      return [`CREATE TABLE ${tableName(table)} (${GROWS} ${parts.join(', ')})`];
    }
    const added = missing(columns, existing);
    if (!added.length) return [];
    const catalog = `${quote(table.length > 1 ? table[0]! : 'main')}.sqlite_schema`;
    const grows = this.#db
      .prepare(`SELECT 1 FROM ${catalog} WHERE name = ? COLLATE NOCASE AND instr(sql, ?)`)
      .get(table.at(-1)!, GROWS);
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
