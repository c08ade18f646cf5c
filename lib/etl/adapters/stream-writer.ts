import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { addAbortListener } from '../../base/abort.js';
import { isStandard, waitWithGrace } from '../engine/close-source.js';
import type { Session } from '../engine/session.js';

/**
 * Writes to a stream for one run, and ends it. If the run fails, the stream is destroyed, so that its reader sees no good
 * end. Standard output and standard error are left open.
 */
export class StreamWriter {
  readonly #stream: Writable;
  readonly #session: Session;
  readonly #onError: (error: unknown) => void;
  /** Undefined for a standard stream, which never finishes. */
  readonly #finished: Promise<void> | undefined;
  #unwritten = 0;
  #onAllWritten: (() => void) | undefined;

  constructor(stream: Writable, session: Session, onError: (error: unknown) => void) {
    this.#stream = stream;
    this.#session = session;
    this.#onError = onError;
    if (isStandard(stream)) stream.on('error', onError);
    else this.#finished = finished(stream, { readable: false }).catch(onError);
  }

  /** Gives a promise if the stream is full, which resolves when it has room or `signal` fires. */
  write(chunk: unknown, signal: AbortSignal): Promise<void> | undefined {
    this.#unwritten++;
    return this.#stream.write(chunk, this.#onWritten) ? undefined : drained(this.#stream, signal);
  }

  /** Resolves when all is written or the stream has failed, which may be never. */
  end(): Promise<void> {
    if (this.#finished && !this.#stream.destroyed) this.#stream.end();
    return this.#finished ?? this.#allWritten();
  }

  async close(): Promise<void> {
    const stream = this.#stream;
    const { failure } = this.#session;
    // Destroy with the error, since a web stream takes a bare destroy() for a good end.
    if (this.#finished && failure && !stream.writableFinished) stream.destroy(failure.error);
    if (this.#finished) {
      if (failure) await waitWithGrace(this.#finished);
      return;
    }
    // A stream emits its error a tick after it has told the callback.
    await waitWithGrace(this.#allWritten().then(() => new Promise((resolve) => setImmediate(resolve))));
    stream.off('error', this.#onError);
  }

  readonly #onWritten = (error: unknown): void => {
    // Where the stream has an error of its own, the callback's only says that it is destroyed.
    if (error) this.#onError(this.#stream.errored ?? error);
    if (--this.#unwritten === 0) this.#onAllWritten?.();
  };

  #allWritten(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#unwritten) this.#onAllWritten = resolve;
      else resolve();
    });
  }
}

function drained(stream: Writable, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      stream.off('drain', finish).off('close', finish);
      dispose();
      resolve();
    };
    const dispose = addAbortListener(signal, finish);
    stream.on('drain', finish).on('close', finish);
    if (signal.aborted) finish();
    // Wait a turn, in which the callback of the write reports why the stream takes no more.
    else if (stream.destroyed) setImmediate(finish);
  });
}
