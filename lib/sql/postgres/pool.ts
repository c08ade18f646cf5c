import { Socket } from 'node:net';
import type Pg from 'pg';
import { DuctedError } from '../../base/errors.js';
import type { Address } from '../open-database.js';
import { requirePeer } from '../peer.js';
import { withTimeout } from '../../base/promises.js';
import { PooledClient } from './pooled-client.js';

const CONNECT_SECONDS = 10;

/** The user's pool, which is only borrowed from; or, for a URL, one that lasts until `close`. */
export class Pool {
  readonly #pool: Pg.Pool;
  readonly #isOwn: boolean;
  readonly #connectSeconds: number;
  readonly #sockets = new Set<Socket>();
  readonly #borrowed = new Set<Promise<void>>();

  constructor(address: Address) {
    this.#isOwn = typeof address === 'string';
    this.#pool = typeof address === 'string' ? this.#create(address) : (address as Pg.Pool);
    const { connectionString = '', connectionTimeoutMillis = 0 } = this.#pool.options;
    const inUrl = Number(/[?&]connect_timeout=(\d+)/.exec(connectionString)?.[1]);
    this.#connectSeconds = inUrl || connectionTimeoutMillis / 1000 || CONNECT_SECONDS;
  }

  /** Whether someone waits for a connection to be given back. */
  get isExhausted(): boolean {
    return this.#pool.waitingCount > 0 && this.#pool.idleCount === 0;
  }

  async acquire(signal: AbortSignal): Promise<PooledClient> {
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
    if (!this.#isOwn) return;
    const ended = this.#pool.end();
    // Idle connections have now sent their goodbye. One that is still dialling would hold up the end.
    for (const socket of this.#sockets) socket.destroy();
    await ended;
  }

  #create(url: string): Pg.Pool {
    // Such a password would be taken for a port and a database, which errors show.
    if (/^[^/]*\/\/[^/?#]*:[^/?#]*[/?#].*@/.test(url)) throw badUrl();
    const pg = requirePeer<typeof Pg>('pg', 'PostgreSQL');
    const stream = (): Socket => {
      const socket = new Socket().on('close', () => this.#sockets.delete(socket));
      this.#sockets.add(socket);
      return socket;
    };
    const pool = new pg.Pool({
      connectionString: url,
      keepAlive: true,
      fallback_application_name: 'ducted',
      stream,
    });
    // The pool drops an idle connection that breaks, and the next statement gets a new one.
    return pool.on('error', () => {});
  }

  #cannotConnect(cause: NodeJS.ErrnoException): DuctedError {
    if (cause.code === 'ERR_INVALID_URL' || cause instanceof URIError) return badUrl();
    const { connectionString = '', host, port } = this.#pool.options;
    const server =
      /\/\/(?:[^/?#]*@)?([^/?#@]+)(?![^]*@)/.exec(connectionString)?.[1] ??
      [host, port].filter(Boolean).join(':');
    const message = `Cannot connect to PostgreSQL${server && ` at ${server}`}: ${cause.message || cause.code}.`;
    return new DuctedError('CANNOT_CONNECT', message, { cause });
  }
}

function badUrl(): DuctedError {
  return new DuctedError(
    'BAD_ARGUMENT',
    'The PostgreSQL URL cannot be read. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # @ or % inside a part percent-encoded.',
  );
}
