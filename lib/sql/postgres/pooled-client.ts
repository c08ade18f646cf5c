import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { PoolClient } from 'pg';
import { DuctedError } from '../../base/errors.js';
import { raceAbort } from '../../base/abort.js';

const CANCEL_TRIES = 4;
const CANCEL_WAIT_MS = 250;
/** What stands for the protocol's version in a CancelRequest. */
const CANCEL_REQUEST = 80877102;
/** Any SQLSTATE but those of a broken connection, a shutdown and an internal error. */
const SURVIVABLE = /^(?!08|57P|XX)./;

/** A connection out of a pool. When the signal fires, what it is doing is cancelled on the server. */
export class PooledClient {
  readonly client: PoolClient;
  readonly released: Promise<void>;
  readonly #signal: AbortSignal;
  readonly #lost = new AbortController();
  readonly #mutex = pLimit(1);
  #onReleased: (() => void) | undefined;

  constructor(client: PoolClient, signal: AbortSignal) {
    this.client = client.on('error', this.#onError);
    this.#signal = signal;
    this.released = new Promise((resolve) => (this.#onReleased = resolve));
  }

  /** Makes one exchange with the server, after those before it. */
  run<Result>(exchange: () => Promise<Result>): Promise<Result> {
    return this.#mutex(async () => {
      this.#signal.throwIfAborted();
      this.#lost.signal.throwIfAborted();
      const answer = raceAbort(exchange(), this.#lost.signal);
      try {
        return await raceAbort(answer, this.#signal);
      } catch (error) {
        if (this.#signal.aborted) await this.#cancel(answer);
        // A session that was sent a cancel request is dropped too, lest a late one hit its next user.
        if (this.#signal.aborted || !SURVIVABLE.test(sqlState(error))) this.#lose(error);
        throw error;
      }
    });
  }

  /** Gives the connection back, or drops it if `tidy` cannot leave it as it was found. It never rejects. */
  release(tidy?: () => Promise<unknown>): Promise<void> {
    return this.#mutex(async () => {
      if (!this.#onReleased) return;
      if (tidy && !this.#lost.signal.aborted) {
        const timer = setTimeout(this.#lose, CANCEL_TRIES * CANCEL_WAIT_MS);
        await raceAbort(tidy(), this.#lost.signal).catch(this.#lose);
        clearTimeout(timer);
      }
      this.client.release(this.#lost.signal.aborted);
      this.client.off('error', this.#onError);
      this.#lose(new Error('The connection has gone back to its pool.'));
      this.#onReleased();
      this.#onReleased = undefined;
    });
  }

  readonly #onError = (cause: Error): void =>
    this.#lose(
      new DuctedError('CONNECTION_LOST', `The connection to PostgreSQL was lost: ${cause.message}.`, {
        cause,
      }),
    );

  readonly #lose = (error?: unknown): void => this.#lost.abort(error);

  /** Closing the socket would leave the statement running. A request that overtakes it is ignored, so it is repeated. */
  async #cancel(answer: Promise<unknown>): Promise<void> {
    const { host, port, processID, secretKey } = this.client as PoolClient & Backend;
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST, processID, secretKey].forEach((n, at) =>
      request.writeInt32BE(n, at * 4),
    );
    const answered = Promise.allSettled([answer]);
    for (let tries = 0; tries < CANCEL_TRIES; tries++) {
      const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
      socket.on('error', () => {}).write(request);
      const ended = await Promise.race([answered, sleep(CANCEL_WAIT_MS << tries, false, { ref: false })]);
      socket.destroy();
      if (ended) return;
    }
  }
}

/** The SQLSTATE of an error that the server sent. */
export function sqlState(error: unknown): string {
  const { severity, code } = Object(error) as { severity?: string; code?: string };
  return (severity && code) ?? '';
}

interface Backend {
  host: string;
  port: number;
  processID: number;
  secretKey: number;
}
