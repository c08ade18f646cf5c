import { existsSync, mkdirSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import pLimit from 'p-limit';
import { DuctedError } from '../../base/errors.js';
import {
  isBadRecord,
  rolledBack,
  type Database,
  type Params,
  type RejectedRows,
  type ResultRow,
  type Statements,
  type TableRow,
} from '../database.js';
import {
  openSqlite,
  sqliteCode,
  type SqliteDatabase,
  type SqliteStatement,
  type SqliteValue,
} from '../open-sqlite.js';
import { raceAbort } from '../../base/abort.js';
import { toRows } from '../values.js';
import { inTransaction, isBusy, retryWhileBusy } from './locking.js';
import { cutsTextAtNul, escapingNuls, unescapeNuls } from './nul-text.js';
import { cursorOver, spillCursors } from './reading.js';
import { scan, type Scanned } from './scan.js';
import { Tables } from './tables.js';
import { fromSqlite } from './values.js';

const LOCK_WAIT_MS = 60_000;

/** One connection, whose users take turns. It waits for a lock without blocking the process. */
export class Sqlite implements Database {
  #file: string;
  #connection: SqliteDatabase | undefined;
  #tables: Tables | undefined;
  #cutsText = false;
  readonly #mutex = pLimit(1);

  /** `:memory:` is a database in memory, and an empty path is a temporary one that spills to disk. */
  constructor(path: string) {
    this.#file = path && path !== ':memory:' ? resolve(path) : path;
  }

  get #db(): SqliteDatabase {
    return this.#connection!;
  }

  async connect(create: boolean, signal: AbortSignal): Promise<void> {
    if (this.#connection) return;
    const isFile = this.#file !== '' && this.#file !== ':memory:';
    try {
      if (isFile && !create && !existsSync(this.#file)) throw new Error('there is no such file');
      if (isFile) mkdirSync(dirname(this.#file), { recursive: true });
      this.#connection = openSqlite(this.#file);
      if (isFile) this.#file = realpathSync(this.#file);
      // SQLite does not look at the file until it must.
      await this.#attempt(false, signal, () => {
        this.#readSchema();
        this.#cutsText = cutsTextAtNul(this.#db);
      });
    } catch (cause) {
      if (cause instanceof DuctedError || signal.aborted) throw cause;
      const message = `Cannot open the SQLite database ${this.#file}: ${(cause as Error).message}.`;
      throw new DuctedError('CANNOT_CONNECT', message, { cause });
    }
  }

  async *pages(sql: string, params: Params, signal: AbortSignal): AsyncGenerator<ResultRow[]> {
    const scanned = scan(sql);
    // A statement that writes is not left half done while its rows are worked on.
    if (!scanned.reads) return yield await this.query(sql, params, signal);
    const { decode, cursor } = await this.#attempt(false, signal, () => {
      const { statement, decoder } = this.#prepareQuery(scanned);
      const rows = statement.iterate(...scanned.bind(params));
      const cursor = cursorOver(rows, { file: this.#file, owner: this }, signal);
      return { decode: decoder(), cursor };
    });
    for await (const page of cursor) yield decode(page);
  }

  async query(sql: string, params: Params, signal: AbortSignal): Promise<ResultRow[]> {
    const scanned = scan(sql);
    return this.#attempt(!scanned.reads, signal, () => this.#query(scanned, params));
  }

  async execute(sql: string, params: Params, signal: AbortSignal): Promise<number> {
    const scanned = scan(sql);
    const execute = (): number => this.#execute(scanned, params);
    return this.#attempt(true, signal, scanned.several ? () => this.#atomically(execute) : execute);
  }

  store(rows: readonly TableRow[], skipBad: boolean, signal: AbortSignal): Promise<RejectedRows> {
    const insert = (some: readonly TableRow[]): void => (this.#tables ??= new Tables(this.#db)).insert(some);
    const insertSingly = (): RejectedRows => {
      const rejected: RejectedRows = new Map();
      for (const row of rows) {
        try {
          insert([row]);
        } catch (error) {
          // As a rule SQLite undoes only the statement, but a table can ask for the whole transaction.
          if (!this.isDataError(error) || !this.#db.inTransaction) throw error;
          rejected.set(row, error);
        }
      }
      return rejected;
    };
    return this.#attempt(true, signal, () => {
      try {
        this.#atomically(() => insert(rows));
        return new Map();
      } catch (error) {
        if (!skipBad || !this.isDataError(error)) throw error;
        return this.#atomically(insertSingly);
      }
    });
  }

  transaction<Result>(work: (inside: Statements) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    const ifOpen = <Value>(statement: () => Value): Value => {
      signal.throwIfAborted();
      if (this.#db.inTransaction) return statement();
      throw rolledBack();
    };
    const inside: Statements = {
      query: async (sql, params) => ifOpen(() => this.#query(scan(sql), params)),
      execute: async (sql, params) => ifOpen(() => this.#execute(scan(sql), params)),
    };
    return this.#mutex(async () => {
      await this.#whenUnlocked(true, signal, () => this.#db.exec('BEGIN EXCLUSIVE'));
      try {
        const result = await raceAbort(work(inside), signal);
        ifOpen(() => this.#db.exec('COMMIT'));
        return result;
      } finally {
        if (this.#db.inTransaction) this.#db.exec('ROLLBACK');
      }
    });
  }

  isDataError(error: unknown): boolean {
    return isBadRecord(error) || /^SQLITE_(CONSTRAINT|MISMATCH|TOOBIG)$/.test(sqliteCode(error) ?? '');
  }

  close(): Promise<void> {
    return this.#mutex(() => this.#connection?.close());
  }

  #prepare(sql: string): SqliteStatement<SqliteValue[]> {
    return this.#db.prepare(sql, { bigints: true, arrays: true });
  }

  /** Call `decoder` after the first step, which is when SQLite learns that another connection has added a column. */
  #prepareQuery(scanned: Scanned): { statement: SqliteStatement<SqliteValue[]>; decoder: () => Decoder } {
    if (this.#cutsText) this.#readSchema();
    const plain = this.#prepare(scanned.sql);
    const escaping = this.#cutsText && escapingNuls(scanned, namesOf(plain));
    if (!escaping) return { statement: plain, decoder: () => decoderFor(plain, fromSqlite) };
    return {
      statement: this.#prepare(escaping),
      decoder: () => decoderFor(plain, (cell) => fromSqlite(unescapeNuls(cell))),
    };
  }

  #readSchema(): void {
    this.#db.exec('SELECT 1 FROM sqlite_schema LIMIT 1');
  }

  #query(scanned: Scanned, params: Params): ResultRow[] {
    const values = scanned.bind(params);
    const { statement, decoder } = this.#prepareQuery(scanned);
    const rows = statement.all(...values);
    return decoder()(rows);
  }

  #execute(scanned: Scanned, params: Params): number {
    const changes = (): number => this.#db.prepare<{ n: number }>('SELECT total_changes() AS n').get()!.n;
    const before = changes();
    if (scanned.several && !params.length) {
      this.#db.exec(scanned.sql);
      return changes() - before;
    }
    const values = scanned.bind(params);
    const result = this.#prepare(scanned.sql).run(...values);
    // After a statement that changes no rows, one driver repeats the count of the statement before.
    return changes() === before ? 0 : Number(result.changes);
  }

  /** Exclusive, so that it is busy at its start or not at all. */
  #atomically<Result>(work: () => Result): Result {
    try {
      return inTransaction(this.#db, 'EXCLUSIVE', work);
    } catch (error) {
      this.#tables = undefined;
      throw error;
    }
  }

  #attempt<Result>(writes: boolean, signal: AbortSignal, work: () => Result): Promise<Result> {
    return this.#mutex(() => this.#whenUnlocked(writes, signal, work));
  }

  async #whenUnlocked<Result>(writes: boolean, signal: AbortSignal, work: () => Result): Promise<Result> {
    const spill = async (isBlocking: Parameters<typeof spillCursors>[0]): Promise<void> => {
      if (writes) await raceAbort(spillCursors(isBlocking), signal);
    };
    // A query on this connection would see the writes, and might never come to its end.
    await spill(({ owner }) => owner === this);
    const onBusy = (): Promise<void> => spill(({ file }) => file === this.#file);
    try {
      return await retryWhileBusy(work, { timeoutMs: LOCK_WAIT_MS, maxDelayMs: 25, signal, onBusy });
    } catch (cause) {
      if (!isBusy(cause)) throw cause;
      const message = `${this.#file} has been locked by another connection for ${LOCK_WAIT_MS / 1000} s.`;
      throw new DuctedError('DATABASE_LOCKED', message, { cause });
    }
  }
}

type Decoder = (rows: SqliteValue[][]) => ResultRow[];

function decoderFor(
  statement: SqliteStatement<unknown>,
  decodeCell: (cell: SqliteValue) => unknown,
): Decoder {
  const names = namesOf(statement);
  return (rows) => toRows(names, rows, decodeCell);
}

function namesOf(statement: SqliteStatement<unknown>): string[] {
  return statement.columns().map(({ name }) => name);
}
