import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { settlesWithin } from '../../base/promises.js';

/** How long to wait for what may be stuck for good, such as a source that waits for its next record. */
const GRACE_MS = 500;

/** Closes a source that has not been read to its end. `reading` is the last read, which may be under way. */
export async function release(
  source: unknown,
  iterator?: Iterator<unknown> | AsyncIterator<unknown>,
  reading?: Promise<unknown>,
): Promise<void> {
  if (isNodeStream(source)) {
    await settlesSoon(finished(source.destroy()));
    return;
  }
  const closing = Promise.resolve(iterator?.return?.());
  // A generator begins to close only after the read under way. From then on it may take its time.
  if (await settlesSoon(Promise.race([closing, reading]))) await closing;
}

/** Also true of one that the readable-stream package made. */
export function isNodeStream(value: unknown): value is Readable {
  const { pipe, destroy } = Object(value) as Partial<Readable>;
  return typeof pipe === 'function' && typeof destroy === 'function';
}

/** Waits for `work`, but not for long. It never rejects. */
export function settlesSoon(work: unknown): Promise<boolean> {
  return settlesWithin(GRACE_MS, work);
}

/** Standard output belongs to the process, so a run neither ends it nor uses it up. */
export function isStandard(stream: unknown): boolean {
  return stream === process.stdout || stream === process.stderr;
}

/** A web stream's own iterator cannot be closed while a read is under way. */
export function fromWeb(stream: ReadableStream): Readable {
  return Readable.fromWeb(stream as never, { objectMode: true, highWaterMark: 1 });
}
