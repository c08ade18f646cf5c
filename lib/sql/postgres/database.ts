import type { QueryArrayResult } from 'pg';
import {
  isBadRecord,
  isNoSuchTable,
  rolledBack,
  type Database,
  type Params,
  type Refusals,
  type ResultRow,
  type Statements,
  type TableRow,
} from '../database.js';
import type { Address } from '../open-database.js';
import { raceAbort } from '../../base/abort.js';
import { stateOf, type Lease } from './lease.js';
import { Pool } from './pool.js';
import { readPages } from './reading.js';
import { insertRows } from './tables.js';
import { bind, fromPostgres, RAW, type RawRow } from './values.js';

/** SQLSTATEs: a key twice in an upsert, bad data, a constraint, a generated column, a view's check, a size, a trigger. */
const BAD_VALUES = /^(21|22|23|428C9|44|54000|P0)/;
/** A serialization failure or a deadlock, which is how the server settles two writers that cross. */
const CROSSED = /^40(001|P01)$/;
const STORE_TRIES = 5;
/** A statement that takes longer may be waiting for a lock that one of the run's own cursors holds. */
const STALLED_MS = 1000;

/** Each call borrows a connection for as long as it takes. */
export class Postgres implements Database {
  readonly #pool: Pool;
  readonly #underWay = new Set<{ since: number }>();
  #connected = false;

  constructor(address: Address) {
    this.#pool = new Pool(address);
  }

  async connect(_create: boolean, signal: AbortSignal): Promise<void> {
    if (!this.#connected) await this.#borrowing(signal, async () => (this.#connected = true));
  }

  pages(sql: string, params: Params, signal: AbortSignal): AsyncIterable<ResultRow[]> {
    const isInTheWay = (): boolean =>
      this.#pool.isExhausted ||
      [...this.#underWay].some(({ since }) => performance.now() - since > STALLED_MS);
    return readPages(() => this.#pool.lease(signal), { sql, params }, isInTheWay, signal);
  }

  query(sql: string, params: Params, signal: AbortSignal): Promise<ResultRow[]> {
    return this.#borrowing(signal, (lease) => statementsOn(lease).query(sql, params, signal));
  }

  execute(sql: string, params: Params, signal: AbortSignal): Promise<number> {
    return this.#borrowing(signal, (lease) => statementsOn(lease).execute(sql, params, signal));
  }

  async store(rows: readonly TableRow[], skipBad: boolean, signal: AbortSignal): Promise<Refusals> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#atomically(signal, (lease) => insertRows(lease, rows, skipBad));
      } catch (error) {
        if (tries === STORE_TRIES || !CROSSED.test(stateOf(error))) throw error;
      }
    }
  }

  transaction<Result>(work: (inside: Statements) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    return this.#atomically(signal, (lease) => raceAbort(work(statementsOn(lease)), signal));
  }

  blamesValues(error: unknown): boolean {
    return isNoSuchTable(error) || isBadRecord(error) || BAD_VALUES.test(stateOf(error));
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  #atomically<Result>(signal: AbortSignal, work: (lease: Lease) => Promise<Result>): Promise<Result> {
    return this.#borrowing(signal, async (lease) => {
      try {
        await lease.run(() => lease.client.query('BEGIN'));
        const result = await work(lease);
        const { command } = await lease.run(() => lease.client.query('COMMIT'));
        if (command === 'COMMIT') return result;
        throw rolledBack();
      } catch (error) {
        await lease.release(() => lease.client.query('ROLLBACK'));
        throw error;
      }
    });
  }

  async #borrowing<Result>(signal: AbortSignal, work: (lease: Lease) => Promise<Result>): Promise<Result> {
    const lease = await this.#pool.lease(signal);
    const call = { since: performance.now() };
    this.#underWay.add(call);
    try {
      return await work(lease);
    } finally {
      this.#underWay.delete(call);
      await lease.release();
    }
  }
}

function statementsOn(lease: Lease): Statements {
  const send = async (text: string, params: Params): Promise<QueryArrayResult<RawRow>[]> => {
    const query = { text, values: bind(params), ...RAW };
    // Several statements give an array of results.
    return [await lease.run(() => lease.client.query<RawRow>(query))].flat();
  };
  return {
    async query(sql, params) {
      const { fields, rows } = (await send(sql, params)).at(-1)!;
      return fromPostgres(lease.client, fields, rows);
    },
    async execute(sql, params) {
      const changes = (await send(sql, params)).filter(({ command }) => command !== 'SELECT');
      return changes.reduce((sum, { rowCount }) => sum + (rowCount ?? 0), 0);
    },
  };
}
