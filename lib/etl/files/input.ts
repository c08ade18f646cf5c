import { createReadStream } from 'node:fs';
import { assertArgument } from '../../base/checks.js';
import { closeSource, fromWeb } from '../engine/close-source.js';
import { fileError, isPath, toPathString } from './path.js';
import { unlessFired } from './streams.js';

type Chunk = Uint8Array | string;

/** A path, a whole file's bytes, or its chunks: a Node or web stream, or any iterable. */
export type FileInput =
  string | URL | Uint8Array | Iterable<Chunk> | AsyncIterable<Chunk> | ReadableStream<Chunk>;

/** The chunks of `input`, until `signal` fires. It is closed however the reading ends. */
export async function* chunksOf(input: FileInput, signal: AbortSignal): AsyncGenerator<Chunk> {
  const source = open(input);
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  let reading: Promise<IteratorResult<unknown>> | undefined;
  let next: IteratorResult<unknown> | undefined;
  try {
    while (!signal.aborted) {
      next = await unlessFired(signal, (reading = Promise.resolve(iterator.next())));
      if (!next || next.done) return;
      const chunk = next.value;
      assertArgument(
        typeof chunk === 'string' || isBytes(chunk),
        'A chunk of a file',
        'bytes or a string',
        chunk,
      );
      yield chunk;
    }
  } catch (error) {
    throw isPath(input) ? fileError('read', toPathString(input), error) : error;
  } finally {
    if (!next?.done) await closeSource(source, iterator, reading);
  }
}

/** Closes a stream that will not be read. */
export function discard(input: unknown): Promise<void> {
  return input instanceof ReadableStream ? input.cancel() : closeSource(input);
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
  if (isPath(input)) return createReadStream(input);
  if (isBytes(input)) return [input];
  if (input instanceof ReadableStream) return fromWeb(input);
  return input;
}

/** Also true of the bytes of another realm, such as Jest's sandbox. */
function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array).BYTES_PER_ELEMENT === 1;
}
