import type Pg from 'pg';
import { FORMAT, newerFormat, type StoreSettings } from '../../model/ports.js';
import { toJob, type JobRow } from '../records.js';
import type { Server } from '../server.js';
import { NEWER_FORMAT_STATE } from './format-1.js';
import { ISOLATION_STATE } from './format-2-functions.js';
import type { PostgresPool } from './pool.js';

/** Calls one of the functions that change records, with these values after the four that they all take. */
export type Change = <Result>(name: string, values: unknown[], timeoutMs?: number) => Promise<Result>;

const DEADLOCK_STATE = '40P01';

/** By type: boolean, bigint, integer and json. The program may have given pg other parsers for all of its connections. */
const PARSERS: Record<number, (text: string) => unknown> = {
  16: (text) => text === 't',
  20: Number,
  23: Number,
  114: JSON.parse,
};
const TYPES = { getTypeParser: (oid: number) => PARSERS[oid] ?? String };

/** The statements of one workflow. Their errors name the server. */
export class WorkflowConnection {
  readonly #server: Server;
  readonly #pool: PostgresPool;
  readonly #workflow: string;
  readonly #settings: StoreSettings;
  /** The database's default isolation level is too strict, so each change has to name its own. */
  #needsTransactions = false;

  constructor(server: Server, pool: PostgresPool, workflow: string, settings: StoreSettings) {
    this.#server = server;
    this.#pool = pool;
    this.#workflow = workflow;
    this.#settings = settings;
  }

  /** `$1` is the workflow. */
  select<Row>(text: string, values: unknown[], timeoutMs?: number): Promise<Row[]> {
    return query<Row>(this.#pool.driver, text, [this.#workflow, ...values], timeoutMs).catch((error) => {
      throw this.#explain(error);
    });
  }

  /** As a rule one statement, and so one round trip and one commit. */
  async change<Result>(name: string, values: unknown[], timeoutMs?: number): Promise<Result> {
    if (!this.#needsTransactions) {
      const jobs: JobRow[] = [];
      try {
        const result = await this.#changeThrough(this.#pool.driver, jobs)<Result>(name, values, timeoutMs);
        this.#announce(jobs);
        return result;
      } catch (error) {
        const { code } = error as Pg.DatabaseError;
        if (code === ISOLATION_STATE) this.#needsTransactions = true;
        else if (code !== DEADLOCK_STATE) throw this.#explain(error);
      }
    }
    return this.transaction((change) => change<Result>(name, values, timeoutMs));
  }

  /**
   * Commits what `work` changes, unless `shouldCommit` refuses its result. Several changes do not lock in one order,
   * so the server may end a deadlock by rolling back, and then `work` is called again.
   */
  async transaction<Result>(
    work: (change: Change) => Promise<Result>,
    shouldCommit: (result: Result) => boolean = () => true,
  ): Promise<Result> {
    for (;;) {
      const jobs: JobRow[] = [];
      let result!: Result;
      try {
        await this.#pool.withClient(async (client) => {
          await client.query('BEGIN ISOLATION LEVEL READ COMMITTED');
          result = await work(this.#changeThrough(client, jobs));
          await client.query(shouldCommit(result) ? 'COMMIT' : 'ROLLBACK');
        });
      } catch (error) {
        if ((error as Pg.DatabaseError).code === DEADLOCK_STATE) continue;
        throw this.#explain(error);
      }
      if (shouldCommit(result)) this.#announce(jobs);
      return result;
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  /** It adds to `jobs` those of the records that it makes due. */
  #changeThrough(client: Pg.Pool | Pg.PoolClient, jobs: JobRow[]): Change {
    return async <Result>(name: string, own: unknown[], timeoutMs?: number) => {
      const values = [FORMAT, this.#workflow, this.#settings.groupConcurrency, Date.now(), ...own];
      const text = `SELECT ducted.${name}(${values.map((_, place) => `$${place + 1}`).join(', ')}) AS answer`;
      const [row] = await query<{ answer: { result: Result; jobs: JobRow[] } }>(
        client,
        text,
        values,
        timeoutMs,
      );
      for (const job of row!.answer.jobs) jobs.push(job);
      return row!.answer.result;
    };
  }

  #announce(jobs: JobRow[]): void {
    for (const job of jobs) this.#settings.onDue(toJob(job));
  }

  #explain(error: unknown): Error {
    const { code, detail } = error as Pg.DatabaseError;
    return code === NEWER_FORMAT_STATE
      ? newerFormat(`The database on ${this.#server.name}`, Number(detail))
      : this.#server.explain(error);
  }
}

async function query<Row>(
  client: Pg.Pool | Pg.PoolClient,
  text: string,
  values: unknown[],
  timeoutMs?: number,
): Promise<Row[]> {
  const config = { text, values, types: TYPES, query_timeout: timeoutMs };
  return (await client.query(config as Pg.QueryConfig)).rows as Row[];
}
