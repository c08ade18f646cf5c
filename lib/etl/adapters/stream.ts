import { Duplex, Writable } from 'node:stream';
import { withoutHeaders, type Sink } from '../component.js';
import { emitAll } from '../engine/emit.js';
import { isNodeStream, isStandard, closeSource } from '../engine/close-source.js';
import { markConsumed, consumed } from '../engine/consumed.js';
import type { Stage, Processor } from '../engine/stage.js';
import { StreamWriter } from './stream-writer.js';

type Source = Iterable<unknown> | AsyncIterable<unknown>;

/** Whether `value` is an iterable of records. Text and bytes can be iterated, but are one record. */
export function isSource(value: unknown): value is Source {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value)) return false;
  return Symbol.iterator in value || Symbol.asyncIterator in value;
}

export function isSink(value: unknown): value is Sink {
  const sink = Object(value) as Partial<Writable & WritableStream> & { writable?: Partial<WritableStream> };
  return !!((sink.write && sink.end && sink.on) || sink.getWriter || sink.writable?.getWriter);
}

/** Emits all of `source` for each record that comes in. A reader of files gives its own `emit`. */
export function sourceProcessor(
  source: Source | string | URL,
  stage: Stage,
  emit = (): unknown => emitAll(stage, source as Source),
): Processor {
  const isOnce = isOneShot(source);
  let isOwner = false;
  let hasStarted = false;
  ignoreErrors(source);
  return {
    open() {
      if (isOnce) markConsumed(source);
      isOwner = true;
    },
    async write(records) {
      for (let left = records.length; left && stage.hasDemand && !(isOnce && hasStarted); left--) {
        hasStarted = true;
        try {
          await emit();
        } finally {
          // Flush even on a failure, so that the records before it are passed on.
          await stage.flushChunk();
        }
      }
    },
    close() {
      if (isOnce && !hasStarted && (isOwner || !consumed.has(source))) return closeUnread(source);
    },
  };
}

/** Whether `source` can be read only once, as a stream or a generator can. */
export function isOneShot(source: unknown): source is object {
  return isNodeStream(source) || 'getReader' in Object(source) || 'next' in Object(source);
}

/** Closes a source that will not be read. */
export function closeUnread(source: unknown): Promise<void> {
  if (source instanceof ReadableStream) return source.cancel();
  return closeSource(source, 'next' in Object(source) ? (source as AsyncIterator<unknown>) : undefined);
}

/** Keeps a Node stream that fails before it is used from ending the process. The run finds the error on the stream. */
export function ignoreErrors(stream: unknown): void {
  if (isNodeStream(stream) || isSink(stream)) (stream as Partial<Writable>).on?.('error', () => {});
}

/** Writes each record to a stream. A transform's output is emitted; any other sink passes its records on. */
export function sinkProcessor(sink: Sink, stage: Stage): Processor {
  const isOwn = !isStandard(sink);
  if (isOwn) markConsumed(sink);
  const stream = toNode(sink);
  const isTransform = isOwn && isSource(stream);
  let reading: Promise<void> | undefined;
  let outputEnded = false;
  // A transform that is no longer read, or whose output has ended, is closed early, and that is no failure.
  const onError = (error: unknown): void => {
    if (isTransform ? stage.hasDemand && !outputEnded : !stage.session.failure) stage.fail(error);
  };
  const writer = new StreamWriter(stream, stage.session, onError);
  if (isTransform) stream.once('end', () => ((outputEnded = true), stage.stopIntake()));

  return {
    open() {
      if (isTransform) reading = emitAll(stage, stream)?.catch(onError);
    },
    async write(records) {
      for (const record of records) {
        if (!stage.hasDemand || outputEnded) return;
        const full = writer.write(isTransform ? record : withoutHeaders(record), stage.signal);
        if (full) await full;
      }
      if (!isTransform) await stage.emit(records);
    },
    flush: () => stage.session.unlessAborted(Promise.all([writer.end(), reading]).then(() => {})),
    close: () => writer.close(),
  };
}

function toNode(sink: Sink): Writable {
  if ('getWriter' in sink) return Writable.fromWeb(sink as never, { objectMode: true });
  return 'write' in sink ? (sink as Writable) : Duplex.fromWeb(sink as never, { objectMode: true });
}
