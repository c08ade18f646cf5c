import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { PoolClient } from 'pg';
import { DuctedError } from '../../base/errors.js';
import { raceAbort } from '../../base/abort.js';
import { cancelStatement } from './cancel.js';

/** How long a connection gets to be reset before it is dropped instead. */
const RESET_MS = 1000;
/** Any SQLSTATE but those of a broken connection, a shutdown and an internal error. */
const SURVIVABLE = /^(?!08|57P|XX)./;

/** A connection out of a pool. When the signal fires, what it is doing is cancelled on the server. */
export class PooledClient {
  readonly client: PoolClient;
  readonly released: Promise<void>;
  /** Undoes the settings that were made for this borrowing. */
  restore: (() => Promise<unknown>) | undefined;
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
      const sent = exchange();
      const answer = raceAbort(sent, this.#lost.signal);
      try {
        return await raceAbort(answer, this.#signal);
      } catch (error) {
        if (this.#signal.aborted) await cancelStatement(this.client, answer);
        // A session that was sent a cancel request is dropped too, lest a late one hit its next user.
        if (this.#signal.aborted || !SURVIVABLE.test(sqlState(error))) this.#lose(error);
        throw (error as DuctedError | undefined)?.code === 'CONNECTION_LOST'
          ? await reasonFor(sent, error)
          : error;
      }
    });
  }

  /** Gives the connection back, or drops it if `tidy` cannot leave it as it was found. It never rejects. */
  release(tidy?: () => Promise<unknown>): Promise<void> {
    return this.#mutex(async () => {
      if (!this.#onReleased) return;
      for (const reset of [tidy, this.restore]) {
        if (!reset || this.#lost.signal.aborted) continue;
        const timer = setTimeout(this.#lose, RESET_MS);
        await raceAbort(reset(), this.#lost.signal).catch(this.#lose);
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
}

/** The SQLSTATE of an error that the server sent. */
export function sqlState(error: unknown): string {
  const { severity, code } = Object(error) as { severity?: string; code?: string };
  return (severity && code) ?? '';
}

/** A cursor answers the server's last message with a write, whose failure may overtake that message. */
function reasonFor(sent: Promise<unknown>, lost: unknown): Promise<unknown> {
  const told = sent.then(
    () => lost,
    (error: unknown) => (sqlState(error) ? error : lost),
  );
  return Promise.race([told, setImmediate(lost)]);
}
