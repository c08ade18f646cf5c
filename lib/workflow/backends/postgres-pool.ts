import { Socket } from 'node:net';
import type Pg from 'pg';
import { requirePeer } from '../../sql/peer.js';
import { withTimeout } from '../../base/promises.js';
import { CONNECT_MS, GOODBYE_MS } from './server.js';

export const POSTGRES_SCHEMES = { postgres: 'PostgreSQL', postgresql: 'PostgreSQL' };

/** A store needs one each for writing, loading, watching and sweeping, which are batched. */
const CONNECTIONS = 5;
const STATEMENT_MS = 30_000;

/** A pool of connections that no dead or silent server can hang or crash. */
export class PostgresPool {
  readonly driver: Pg.Pool;
  readonly #sockets = new Set<Socket>();

  constructor(url: URL) {
    const pg = requirePeer<typeof Pg>('pg', 'PostgreSQL');
    this.driver = new pg.Pool({
      connectionString: url.href,
      fallback_application_name: 'ducted',
      max: CONNECTIONS,
      connectionTimeoutMillis: CONNECT_MS,
      query_timeout: STATEMENT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: CONNECT_MS,
      allowExitOnIdle: true,
      stream: () => {
        const socket: Socket = new Socket().on('close', () => this.#sockets.delete(socket));
        this.#sockets.add(socket);
        return socket;
      },
    });
    // A connection that breaks fails its statement, if it has one, and is dropped. It also emits an error.
    const ignore = (): void => {};
    this.driver.setMaxListeners(0).on('error', ignore);
    this.driver.on('connect', (client) => client.on('error', ignore));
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
    await withTimeout(GOODBYE_MS, this.driver.end()).catch(() => {});
    for (const socket of this.#sockets) socket.destroy();
  }
}
