import { mkdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { DuctedError, toError } from '../../../base/errors.js';
import {
  openSqlite,
  sqliteCode,
  type SqliteDatabase,
  type SqliteStatement,
} from '../../../sql/open-sqlite.js';
import { inTransaction, retryWhileBusy } from '../../../sql/sqlite/locking.js';
import { FORMAT, newerFormat } from '../../model/ports.js';
import { MIGRATIONS } from './schema.js';

/** "duct" in ASCII, in the file's header. */
const APPLICATION_ID = 0x64756374;
/** How long another process may keep the file locked. */
const BUSY = { timeoutMs: 30_000, maxDelayMs: 4 };

/** For the statements that run for every document: a driver makes an array several times faster than an object. */
export const AS_ARRAYS = { arrays: true };

/** One connection to a workflow file, at the present format. Its errors name the file. */
export class SqliteFile {
  readonly #path: string;
  readonly #db: SqliteDatabase;
  readonly #statements = new Map<string, SqliteStatement<never>>();

  static async open(path: string, mustExist = false): Promise<SqliteFile> {
    let file: SqliteFile;
    try {
      if (path !== ':memory:') prepareFolder(path, mustExist);
      file = new SqliteFile(path);
    } catch (error) {
      throw explain(path, error);
    }
    try {
      await file.#migrate();
      return file;
    } catch (error) {
      file.close();
      throw error;
    }
  }

  private constructor(path: string) {
    this.#path = path;
    // It has no `busy_timeout`: SQLite's own wait blocks the event loop, so `read` does the waiting.
    this.#db = openSqlite(path);
  }

  sql<Row>(text: string, options?: typeof AS_ARRAYS): SqliteStatement<Row> {
    let statement = this.#statements.get(text);
    if (!statement) this.#statements.set(text, (statement = this.#db.prepare<never>(text, options)));
    return statement;
  }

  /** Calls `work`, and again for as long as another process has the file locked. */
  async read<Result>(work: () => Result): Promise<Result> {
    try {
      return await retryWhileBusy(work, BUSY);
    } catch (error) {
      throw explain(this.#path, error);
    }
  }

  /** Like `read`, in one transaction. */
  write<Result>(work: () => Result): Promise<Result> {
    return this.read(() =>
      inTransaction(this.#db, 'IMMEDIATE', () => {
        // A newer ducted may have migrated the file while this one had it open.
        const format = this.sql<{ user_version: number }>('PRAGMA user_version').get()!.user_version;
        if (format > FORMAT) throw newerFormat(this.#path, format);
        return work();
      }),
    );
  }

  close(): void {
    this.#db.close();
  }

  async #migrate(): Promise<void> {
    // Nothing is written before the file is known to be ours, and no newer than we are.
    const format = await this.read(() => this.#format());
    await this.read(() => this.#db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL'));
    // SQLite's own default. better-sqlite3 makes the cache eight times as large, and many a commit scans all of it.
    await this.read(() => this.#db.exec('PRAGMA cache_size = -2000'));
    if (format === FORMAT) return;
    await this.write(() => {
      // Another process may have got there first.
      for (const migration of MIGRATIONS.slice(this.#format())) this.#db.exec(migration);
      this.#db.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT}`);
    });
  }

  #format(): number {
    const { id, format, tables } = this.sql<{ id: number; format: number; tables: number }>(
      `SELECT application_id AS id, user_version AS format, EXISTS (SELECT 1 FROM sqlite_schema) AS tables
       FROM pragma_application_id, pragma_user_version`,
    ).get()!;
    if (id !== APPLICATION_ID && (id || format || tables)) {
      throw new DuctedError(
        'BAD_STORE',
        `${this.#path} is the database of some other program. Give the workflow a file of its own.`,
      );
    }
    if (format <= FORMAT) return format;
    throw newerFormat(this.#path, format);
  }
}

function prepareFolder(path: string, mustExist: boolean): void {
  if (!mustExist) mkdirSync(dirname(path), { recursive: true });
  else if (!statSync(path, { throwIfNoEntry: false }))
    throw new DuctedError('NO_STORE', `There is no store at ${path}.`);
}

const FIXES: Record<string, string> = {
  SQLITE_FULL: 'Free some disk space, or prune',
  SQLITE_READONLY: 'Make the file and its folder writable',
  SQLITE_BUSY: 'Another process has kept it locked',
};

function explain(path: string, reason: unknown): Error {
  if (reason instanceof DuctedError) return reason;
  const cause = toError(reason);
  const code = sqliteCode(cause) ?? '';
  if (code === 'SQLITE_NOTADB' || code === 'SQLITE_CORRUPT') {
    return new DuctedError(
      'BAD_STORE',
      `${path} is corrupt, or no workflow file (${cause.message}). Restore it from a backup, or name another.`,
      { cause },
    );
  }
  return new DuctedError(
    'STORE_FAILED',
    `${path}: ${cause.message}. ${FIXES[code] ?? 'Check the path, its rights and the disk'}.`,
    { cause },
  );
}
