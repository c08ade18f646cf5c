import { DuctedError } from '../base/errors.js';
import { requirePeer } from './peer.js';

/**
 * Opens or creates a database: with `node:sqlite` where that is safe, or else with better-sqlite3.
 * A locked database fails at once as `SQLITE_BUSY`, unless the caller sets `PRAGMA busy_timeout`.
 */
export function openSqlite(path: string): SqliteDatabase {
  const Native = nativeDriver();
  if (Native) return fromNative(new Native(path));
  const Better = requirePeer<BetterDriver>('better-sqlite3', 'SQLite on this version of Node');
  try {
    return fromBetter(new Better(path, { timeout: 0 }));
  } catch (cause) {
    // The package loads its native part only now.
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code !== 'ERR_DLOPEN_FAILED' && !message.includes('bindings file')) throw cause;
    const problem = 'SQLite needs the package better-sqlite3, which is not built for this version of Node';
    throw new DuctedError('MISSING_PEER', `${problem}. Run: npm rebuild better-sqlite3`, { cause });
  }
}

/** The primary result code of either driver's error, such as `SQLITE_BUSY`. Undefined for any other error. */
export function sqliteCode(error: unknown): string | undefined {
  const { code, errcode } = Object(error) as { code?: unknown; errcode?: unknown };
  if (code === 'ERR_SQLITE_ERROR' && typeof errcode === 'number') return `SQLITE_${CODES[errcode & 0xff]}`;
  return typeof code === 'string' ? /^SQLITE_[A-Z]+/.exec(code)?.[0] : undefined;
}

/** What can be bound. A number is bound as a REAL, and a bigint as an INTEGER. */
export type SqliteValue = string | number | bigint | Uint8Array | null;

/** One connection, the same over both drivers. */
export interface SqliteDatabase {
  exec(sql: string): void;
  prepare<Row = Record<string, SqliteValue>>(sql: string, options?: ReadOptions): SqliteStatement<Row>;
  readonly inTransaction: boolean;
  /** End every iterator first. A second call does nothing. */
  close(): void;
}

interface ReadOptions {
  /** Reads every integer as a bigint. Without it, only integers up to 2^53 may be read. */
  bigints?: boolean;
  /** Reads each row as an array. */
  arrays?: boolean;
}

/** Parameters are positional. A row may have no prototype, and a BLOB may be a plain `Uint8Array`. */
export interface SqliteStatement<Row = Record<string, SqliteValue>> {
  run(...params: SqliteValue[]): { changes: number | bigint; lastInsertRowid: number | bigint };
  get(...params: SqliteValue[]): Row | undefined;
  all(...params: SqliteValue[]): Row[];
  iterate(...params: SqliteValue[]): IterableIterator<Row>;
  columns(): { name: string }[];
}

interface Connection<Statement> {
  exec(sql: string): unknown;
  prepare(sql: string): SqliteStatement<never> & Statement;
  close(): unknown;
}
type Native = Connection<{ setReadBigInts(on: boolean): void; setReturnArrays(on: boolean): void }> & {
  isTransaction: boolean;
  isOpen: boolean;
};
type Better = Connection<{ safeIntegers(on: boolean): void; raw(on: boolean): void; reader: boolean }> & {
  inTransaction: boolean;
};
type NativeDriver = new (path: string) => Native;
type BetterDriver = new (path: string, options: { timeout: number }) => Better;

/** By number, as in sqlite3.h. */
const CODES = (
  'OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL CANTOPEN ' +
  'PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB NOTICE WARNING'
).split(' ');

/** Before 3.51.3, SQLite can corrupt a write-ahead log that has several writers. */
function nativeDriver(): NativeDriver | undefined {
  const version = process.versions.sqlite;
  if (!version || version.localeCompare('3.51.3', 'en', { numeric: true }) < 0) return;
  return (process.getBuiltinModule('node:sqlite') as { DatabaseSync: NativeDriver } | undefined)
    ?.DatabaseSync;
}

function fromNative(db: Native): SqliteDatabase {
  return {
    exec: (sql) => void db.exec(sql),
    prepare(sql, { bigints = false, arrays = false } = {}) {
      const statement = db.prepare(sql);
      statement.setReadBigInts(bigints);
      statement.setReturnArrays(arrays);
      return statement;
    },
    get inTransaction() {
      return db.isOpen && db.isTransaction;
    },
    close() {
      if (db.isOpen) db.close();
    },
  };
}

function fromBetter(db: Better): SqliteDatabase {
  return {
    exec: (sql) => void db.exec(sql),
    prepare(sql, { bigints = false, arrays = false } = {}) {
      const statement = db.prepare(sql);
      statement.safeIntegers(bigints);
      if (!statement.reader) return rowless(statement);
      statement.raw(arrays);
      return statement;
    },
    get inTransaction() {
      return db.inTransaction;
    },
    close: () => void db.close(),
  };
}

/** better-sqlite3 refuses to read from a statement that has no columns, where `node:sqlite` gives no rows. */
function rowless(statement: SqliteStatement<never>): SqliteStatement<never> {
  const all = (...params: SqliteValue[]): never[] => {
    statement.run(...params);
    return [];
  };
  return {
    run: statement.run.bind(statement),
    get: (...params) => all(...params)[0],
    all,
    iterate: (...params) => all(...params).values(),
    columns: () => [],
  };
}
