import type Pg from 'pg';
import { DuctedError } from '../../base/errors.js';
import type { Address } from '../address.js';
import { hasCutPassword, hidePassword, hostIn } from '../server-url.js';
import { withTimeout } from '../../base/promises.js';
import { createDriverPool, type DriverPool } from './driver-pool.js';
import { PooledClient } from './pooled-client.js';
import { useExactOutput } from './settings.js';

const CONNECT_SECONDS = 10;

/** The user's pool, which is only borrowed from; or, for a URL, one that lasts until `close`. */
export class Pool {
  readonly #pool: Pg.Pool;
  readonly #own: DriverPool | undefined;
  readonly #connectSeconds: number;
  readonly #borrowed = new Set<Promise<void>>();
  /** The connections whose settings are known to be right. */
  readonly #exact = new WeakSet<Pg.PoolClient>();

  constructor(address: Address) {
    if (typeof address === 'string') {
      if (hasCutPassword(address)) throw badUrl();
      this.#own = createDriverPool(address);
    }
    this.#pool = this.#own?.driver ?? (address as Pg.Pool);
    const { connectionString = '', connectionTimeoutMillis = 0 } = this.#pool.options;
    const inUrl = Number(/[?&]connect_timeout=(\d+)/.exec(connectionString)?.[1]);
    this.#connectSeconds = inUrl || connectionTimeoutMillis / 1000 || CONNECT_SECONDS;
  }

  /** Whether someone waits for a connection to be given back. */
  get isExhausted(): boolean {
    return this.#pool.waitingCount > 0 && this.#pool.idleCount === 0;
  }

  /** A connection that writes its values exactly. One of the user's pool gets its settings back when it is released. */
  async acquire(signal: AbortSignal): Promise<PooledClient> {
    const pooled = await this.#connect(signal);
    if (this.#exact.has(pooled.client)) return pooled;
    try {
      const restore = await useExactOutput(pooled);
      if (restore && !this.#own) pooled.restore = restore;
      else this.#exact.add(pooled.client);
      return pooled;
    } catch (error) {
      await pooled.release();
      throw error;
    }
  }

  /** Has the settings of that connection checked again before its next use. */
  recheck({ client }: PooledClient): void {
    this.#exact.delete(client);
  }

  async #connect(signal: AbortSignal): Promise<PooledClient> {
    signal.throwIfAborted();
    const pool = this.#pool;
    // The wait for a busy pool has no limit, but the wait for the server has.
    const mustDial = pool.idleCount <= pool.waitingCount && pool.totalCount < pool.options.max;
    const connecting = (async () => pool.connect())();
    const timeoutMs = mustDial ? this.#connectSeconds * 1000 : Infinity;
    try {
      const pooled = new PooledClient(await withTimeout(timeoutMs, connecting, signal), signal);
      this.#borrowed.add(pooled.released);
      void pooled.released.then(() => this.#borrowed.delete(pooled.released));
      return pooled;
    } catch (error) {
      connecting.then((client) => client.release()).catch(() => {});
      throw signal.aborted ? error : this.#cannotConnect(error as NodeJS.ErrnoException);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#borrowed);
    if (!this.#own) return;
    const ended = this.#pool.end();
    // Idle connections have now sent their goodbye. One that is still dialling would hold up the end.
    this.#own.destroySockets();
    await ended;
  }

  #cannotConnect(cause: NodeJS.ErrnoException): DuctedError {
    if (cause.code === 'ERR_INVALID_URL' || cause instanceof URIError) return badUrl();
    const { connectionString = '', host, port } = this.#pool.options;
    const server = hostIn(connectionString) ?? [host, port].filter(Boolean).join(':');
    const why = hidePassword(cause.message || `${cause.code}`, connectionString);
    const message = `Cannot connect to PostgreSQL${server && ` at ${server}`}: ${why}.`;
    return new DuctedError('CANNOT_CONNECT', message, { cause });
  }
}

function badUrl(): DuctedError {
  return new DuctedError(
    'BAD_ARGUMENT',
    'The PostgreSQL URL cannot be read. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # @ or % inside a part percent-encoded.',
  );
}
