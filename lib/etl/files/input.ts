import { createReadStream } from 'node:fs';
import { raceAbort } from '../../base/abort.js';
import { assertArgument } from '../../base/checks.js';
import { settlesWithin } from '../../base/promises.js';
import { closeSource, fromWeb } from '../engine/close-source.js';
import { gunzipIfPacked, PAUSE, type Piece } from './gunzip.js';
import { fileError, isPath, toPathString } from './path.js';

type Chunk = Uint8Array | string;

/** A path, a whole file's bytes, or its chunks: a Node or web stream, or any iterable. */
export type FileInput =
  string | URL | Uint8Array | Iterable<Chunk> | AsyncIterable<Chunk> | ReadableStream<Chunk>;

/** Four times Node's default, since the parser idles at each read. */
const READ_BYTES = 256 * 1024;
/** How long a reader waits in all for more input to guess from, before it makes do with what it has. */
const PATIENCE_MS = 100;

/**
 * The chunks of `input`, unpacked if it is gzip. While `isHolding` says that the reader holds records back, a slow source
 * also gives `PAUSE`. It throws when `signal` fires, and the input is closed however the reading ends.
 */
export function chunksOf(
  input: FileInput,
  signal: AbortSignal,
  isHolding = (): boolean => false,
): AsyncGenerator<Piece> {
  return gunzipIfPacked(rawChunksOf(input, signal, isHolding), fileNameOf(input));
}

async function* rawChunksOf(
  input: FileInput,
  signal: AbortSignal,
  isHolding: () => boolean,
): AsyncGenerator<Piece> {
  const source = open(input);
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  let reading: Promise<IteratorResult<unknown>> | undefined;
  let isDone = false;
  let waitedMs = 0;
  try {
    for (;;) {
      signal.throwIfAborted();
      reading = Promise.resolve(iterator.next());
      if (isHolding()) {
        const startedAt = performance.now();
        const hasAnswered = await settlesWithin(Math.max(1, PATIENCE_MS - waitedMs), reading, signal);
        waitedMs += performance.now() - startedAt;
        if (!hasAnswered && !signal.aborted) yield PAUSE;
      }
      const { done = false, value } = await raceAbort(reading, signal);
      isDone = done;
      if (isDone) return;
      assertArgument(
        typeof value === 'string' || isBytes(value),
        'A chunk of a file',
        'bytes or a string',
        value,
      );
      yield value;
    }
  } catch (error) {
    throw isPath(input) && !signal.aborted ? fileError('read', toPathString(input), error) : error;
  } finally {
    if (!isDone) await closeSource(source, iterator, reading);
  }
}

/** Whether a reader can take it. */
export function isInput(value: unknown): value is FileInput {
  if (typeof value !== 'object' || !value) return isPath(value);
  return isPath(value) || Symbol.asyncIterator in value || Symbol.iterator in value;
}

/** The path of the file, if that is known. */
export function fileNameOf(input: FileInput): string | undefined {
  const path = isPath(input) ? input : (input as { path?: unknown }).path;
  return isPath(path) ? toPathString(path) : undefined;
}

function open(input: FileInput): Iterable<unknown> | AsyncIterable<unknown> {
  if (isPath(input)) return createReadStream(input, { highWaterMark: READ_BYTES });
  if (isBytes(input)) return [input];
  if (input instanceof ReadableStream) return fromWeb(input);
  return input;
}

/** Also true of the bytes of another realm, such as Jest's sandbox. */
function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array).BYTES_PER_ELEMENT === 1;
}
