import { setTimeout as sleep } from 'node:timers/promises';
import { sqliteCode, type SqliteDatabase } from '../open-sqlite.js';

interface BusyOptions {
  /** After this long, the `SQLITE_BUSY` error is thrown. */
  timeoutMs: number;
  /** The longest pause between two tries. */
  maxDelayMs: number;
  signal?: AbortSignal;
  /** Called before each pause. The time that it takes does not count towards `timeoutMs`. */
  onBusy?: () => Promise<void>;
}

/** Calls `work`, and again for as long as another connection has the file locked, without blocking the process. */
export async function retryWhileBusy<Result>(
  work: () => Result,
  { timeoutMs, maxDelayMs, signal, onBusy }: BusyOptions,
): Promise<Result> {
  let start = performance.now();
  for (;;) {
    signal?.throwIfAborted();
    try {
      return work();
    } catch (error) {
      if (!isBusy(error) || performance.now() - start > timeoutMs) throw error;
    }
    const waitedMs = performance.now() - start;
    await onBusy?.();
    start = performance.now() - waitedMs;
    // At random, so as not to keep in step with another writer.
    await sleep(1 + Math.random() * Math.min(waitedMs, maxDelayMs));
  }
}

export function isBusy(error: unknown): boolean {
  return sqliteCode(error) === 'SQLITE_BUSY';
}

/** Calls `work` in one transaction, which takes its lock at the start and is rolled back if anything throws. */
export function inTransaction<Result>(
  db: SqliteDatabase,
  lock: 'IMMEDIATE' | 'EXCLUSIVE',
  work: () => Result,
): Result {
  db.exec(`BEGIN ${lock}`);
  try {
    const result = work();
    db.exec('COMMIT');
    return result;
  } finally {
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}
