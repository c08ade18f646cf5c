import type Pg from 'pg';
import { withTimeout } from '../../../base/promises.js';
import { createDriverPool, type DriverPool } from '../../../sql/postgres/driver-pool.js';
import { CONNECT_MS, CLOSE_TIMEOUT_MS } from '../server.js';

export const POSTGRES_SCHEMES = { postgres: 'PostgreSQL', postgresql: 'PostgreSQL' };

/** A store needs one each for writing, loading, watching and sweeping, which are batched. */
const CONNECTIONS = 5;
const STATEMENT_MS = 30_000;

/** A pool of connections that no dead or silent server can hang or crash. */
export class PostgresPool {
  readonly driver: Pg.Pool;
  readonly #pool: DriverPool;

  constructor(url: URL) {
    this.#pool = createDriverPool(url.href, {
      max: CONNECTIONS,
      connectionTimeoutMillis: CONNECT_MS,
      query_timeout: STATEMENT_MS,
      keepAliveInitialDelayMillis: CONNECT_MS,
      allowExitOnIdle: true,
    });
    this.driver = this.#pool.driver;
  }

  /** If `work` fails, its connection is closed, which rolls back what it had begun. */
  async withClient(work: (client: Pg.PoolClient) => Promise<unknown>): Promise<void> {
    const client = await this.driver.connect();
    try {
      await work(client);
      client.release();
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  async close(): Promise<void> {
    await withTimeout(CLOSE_TIMEOUT_MS, this.driver.end()).catch(() => {});
    this.#pool.destroySockets();
  }
}
