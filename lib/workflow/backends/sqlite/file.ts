import { mkdirSync } from 'node:fs';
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

/** "duct" in ASCII, in the file's header. */
const APPLICATION_ID = 0x64756374;
/** How long another process may keep the file locked. */
const BUSY = { timeoutMs: 30_000, maxDelayMs: 4 };

/** The one at place N takes a file from format N to N + 1. One that has been released never changes. */
const MIGRATIONS = [
  `CREATE TABLE documents (
     n INTEGER PRIMARY KEY,
     workflow TEXT NOT NULL,
     id TEXT NOT NULL,
     version INTEGER NOT NULL,
     state TEXT NOT NULL,
     status TEXT NOT NULL,
     lane TEXT,
     due_at INTEGER NOT NULL,
     leased INTEGER NOT NULL,
     updated_at INTEGER NOT NULL,
     doc_at INTEGER NOT NULL,
     detail TEXT NOT NULL,
     UNIQUE (workflow, id)
   );
   CREATE INDEX documents_due ON documents (workflow, leased, lane, due_at) WHERE lane IS NOT NULL;
   CREATE TABLE history (
     document INTEGER NOT NULL,
     seq INTEGER NOT NULL,
     detail TEXT NOT NULL,
     doc TEXT,
     UNIQUE (document, seq)
   );`,
];

/** One connection to a workflow file, at the present format. Its errors name the file. */
export class SqliteFile {
  readonly #path: string;
  readonly #db: SqliteDatabase;
  readonly #statements = new Map<string, SqliteStatement<never>>();

  static async open(path: string): Promise<SqliteFile> {
    let file: SqliteFile;
    try {
      if (path !== ':memory:') mkdirSync(dirname(path), { recursive: true });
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
    this.#db = openSqlite(path);
    // SQLite's own wait blocks the event loop, so it is short, and `read` does the rest of the waiting.
    this.#db.exec('PRAGMA busy_timeout = 20');
  }

  sql<Row>(text: string): SqliteStatement<Row> {
    let statement = this.#statements.get(text);
    if (!statement) this.#statements.set(text, (statement = this.#db.prepare<never>(text)));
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
  write<Result>(work: (format: number) => Result): Promise<Result> {
    // A newer ducted may have migrated the file while this one had it open.
    return this.read(() => inTransaction(this.#db, 'IMMEDIATE', () => work(this.#format())));
  }

  close(): void {
    this.#db.close();
  }

  async #migrate(): Promise<void> {
    // Nothing is written before the file is known to be ours, and no newer than we are.
    const format = await this.read(() => this.#format());
    await this.read(() => this.#db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL'));
    if (format === FORMAT) return;
    await this.write((found) => {
      for (const migration of MIGRATIONS.slice(found)) this.#db.exec(migration);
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
