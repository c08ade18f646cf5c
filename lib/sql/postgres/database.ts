import type { QueryArrayResult } from 'pg';
import {
  isBadRecord,
  isNoSuchTable,
  rolledBack,
  type Database,
  type Params,
  type RejectedRows,
  type ResultRow,
  type Statements,
  type TableRow,
} from '../database.js';
import type { Address } from '../address.js';
import { raceAbort } from '../../base/abort.js';
import { sqlState, type PooledClient } from './pooled-client.js';
import { Pool } from './pool.js';
import { readPages } from './reading.js';
import { insertRows } from './tables.js';
import { refuseClientCopy } from './copy.js';
import { AS_TEXT, decodeRows, type TextRow } from './decode.js';
import { encodeParams } from './encode.js';

/** SQLSTATEs: a key twice in an upsert, bad data, a constraint, a generated column, a view's check, a size, a trigger. */
const DATA_ERROR = /^(21|22|23|428C9|44|54000|P0)/;
/** A serialization failure or a deadlock, which is how the server settles two writers that cross. */
const RETRYABLE = /^40(001|P01)$/;
const STORE_TRIES = 5;
/** A statement that takes longer may be waiting for a lock that one of the run's own cursors holds. */
const STALLED_MS = 1000;

/** Each call borrows a connection for as long as it takes. */
export class Postgres implements Database {
  readonly #pool: Pool;
  readonly #active = new Set<{ since: number }>();
  #connected = false;

  constructor(address: Address) {
    this.#pool = new Pool(address);
  }

  async connect(_create: boolean, signal: AbortSignal): Promise<void> {
    if (!this.#connected) await this.#withClient(signal, async () => (this.#connected = true));
  }

  pages(sql: string, params: Params, signal: AbortSignal): AsyncIterable<ResultRow[]> {
    const isBlocking = (): boolean =>
      this.#pool.isExhausted || [...this.#active].some(({ since }) => performance.now() - since > STALLED_MS);
    return readPages(() => this.#pool.acquire(signal), { sql, params }, isBlocking, signal);
  }

  query(sql: string, params: Params, signal: AbortSignal): Promise<ResultRow[]> {
    return this.#withClient(signal, (pooled) => statementsOn(pooled, this.#pool).query(sql, params, signal));
  }

  execute(sql: string, params: Params, signal: AbortSignal): Promise<number> {
    return this.#withClient(signal, (pooled) =>
      statementsOn(pooled, this.#pool).execute(sql, params, signal),
    );
  }

  async store(rows: readonly TableRow[], skipBad: boolean, signal: AbortSignal): Promise<RejectedRows> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#atomically(signal, (pooled) => insertRows(pooled, rows, skipBad));
      } catch (error) {
        if (tries === STORE_TRIES || !RETRYABLE.test(sqlState(error))) throw error;
      }
    }
  }

  transaction<Result>(work: (inside: Statements) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    return this.#atomically(signal, (pooled) => raceAbort(work(statementsOn(pooled, this.#pool)), signal));
  }

  isDataError(error: unknown): boolean {
    return isNoSuchTable(error) || isBadRecord(error) || DATA_ERROR.test(sqlState(error));
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  #atomically<Result>(signal: AbortSignal, work: (pooled: PooledClient) => Promise<Result>): Promise<Result> {
    return this.#withClient(signal, async (pooled) => {
      try {
        await pooled.run(() => pooled.client.query('BEGIN'));
        const result = await work(pooled);
        const { command } = await pooled.run(() => pooled.client.query('COMMIT'));
        if (command === 'COMMIT') return result;
        throw rolledBack();
      } catch (error) {
        await pooled.release(() => pooled.client.query('ROLLBACK'));
        throw error;
      }
    });
  }

  async #withClient<Result>(
    signal: AbortSignal,
    work: (pooled: PooledClient) => Promise<Result>,
  ): Promise<Result> {
    const pooled = await this.#pool.acquire(signal);
    const call = { since: performance.now() };
    this.#active.add(call);
    try {
      return await work(pooled);
    } finally {
      this.#active.delete(call);
      await pooled.release();
    }
  }
}

function statementsOn(pooled: PooledClient, pool: Pool): Statements {
  const send = async (text: string, params: Params): Promise<QueryArrayResult<TextRow>[]> => {
    const query = { text, values: encodeParams(params), ...AS_TEXT };
    // Several statements give an array of results.
    const results = [await pooled.run(() => pooled.client.query<TextRow>(query))].flat();
    if (results.some(({ command }) => ['SET', 'RESET', 'DISCARD'].includes(command))) pool.recheck(pooled);
    return results;
  };
  return {
    async query(sql, params) {
      refuseClientCopy(sql);
      const { fields, rows } = (await send(sql, params)).at(-1)!;
      return decodeRows(pooled.client, fields, rows);
    },
    async execute(sql, params) {
      const changes = (await send(sql, params)).filter(({ command }) => command !== 'SELECT');
      return changes.reduce((sum, { rowCount }) => sum + (rowCount ?? 0), 0);
    },
  };
}
