import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { settlesWithin } from '../../base/promises.js';

/** How long to wait for what may be stuck for good, such as a source that waits for its next record. */
const GRACE_MS = 500;

/** Closes a source that has not been read to its end. `reading` is the last read, which may be under way. */
export async function closeSource(
  source: unknown,
  iterator?: Iterator<unknown> | AsyncIterator<unknown>,
  reading?: Promise<unknown>,
): Promise<void> {
  if (isNodeStream(source)) {
    await waitWithGrace(finished(source.destroy()));
    return;
  }
  const closing = Promise.resolve(iterator?.return?.());
  // A generator begins to close only after the read under way. Once it has begun, wait for it without a limit.
  if (await waitWithGrace(Promise.race([closing, reading]))) await closing;
}

/** Goes by shape, so that streams of the readable-stream package count too. */
export function isNodeStream(value: unknown): value is Readable {
  const { pipe, destroy } = Object(value) as Partial<Readable>;
  return typeof pipe === 'function' && typeof destroy === 'function';
}

/** Whether `work` settles within the grace period. Never rejects. */
export function waitWithGrace(work: unknown): Promise<boolean> {
  return settlesWithin(GRACE_MS, work);
}

/** Standard output belongs to the process, so a run neither ends it nor uses it up. */
export function isStandard(stream: unknown): boolean {
  return stream === process.stdout || stream === process.stderr;
}

/** Converts to a Node stream, since a web stream's own iterator cannot be closed while a read is under way. */
export function fromWeb(stream: ReadableStream): Readable {
  return Readable.fromWeb(stream as never, { objectMode: true, highWaterMark: 1 });
}
