import { Duplex, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { addAbortListener } from '../../base/abort.js';
import { withoutHeaders, type Sink } from '../component.js';
import { emitAll } from '../engine/emit.js';
import { isNodeStream, isStandard, closeSource, waitWithGrace } from '../engine/close-source.js';
import { markConsumed, consumed } from '../engine/consumed.js';
import type { Stage, Processor } from '../engine/stage.js';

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

/** Emits all of `source` for each record that comes in. */
export function sourceProcessor(source: Source, stage: Stage): Processor {
  const isStream = isNodeStream(source) || source instanceof ReadableStream;
  let isOwner = false;
  let hasStarted = false;
  // An error before the first read would otherwise be uncaught. Reading throws it again.
  if (isNodeStream(source)) source.on('error', () => {});
  return {
    open() {
      if (isStream || 'next' in source) markConsumed(source);
      isOwner = true;
    },
    async write(records) {
      for (let left = records.length; left && stage.wanted && !(isStream && hasStarted); left--) {
        hasStarted = true;
        try {
          await emitAll(stage, source);
        } finally {
          // Flush even on a failure, so that the records before it are passed on.
          await stage.drain();
        }
      }
    },
    close() {
      if (hasStarted || (consumed.has(source) && !isOwner)) return;
      if (source instanceof ReadableStream) return source.cancel();
      return closeSource(source, 'next' in source ? (source as AsyncIterableIterator<unknown>) : undefined);
    },
  };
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
    if (isTransform ? stage.wanted && !outputEnded : !stage.session.failure) stage.fail(error);
  };
  const settled = isOwn ? finished(stream, { readable: false }).catch(onError) : undefined;
  if (isTransform) stream.once('end', () => ((outputEnded = true), stage.stopIntake()));

  return {
    open() {
      if (isTransform) reading = emitAll(stage, stream)?.catch(onError);
    },
    async write(records) {
      for (const record of records) {
        if (!stage.wanted || outputEnded) return;
        if (!stream.write(isTransform ? record : withoutHeaders(record))) await drained(stream, stage.signal);
      }
      if (!isTransform) await stage.emit(records);
    },
    async flush() {
      if (!isOwn) return;
      if (!stream.destroyed) stream.end();
      await stage.session.unlessAborted(Promise.all([settled, reading]).then(() => {}));
    },
    async close() {
      if (!isOwn || !stage.session.failure) return;
      // Destroy with the error, since a web stream takes a bare destroy() for a good end.
      if (!stream.writableFinished) stream.destroy(stage.session.failure.error);
      await waitWithGrace(settled);
    },
  };
}

function toNode(sink: Sink): Writable {
  if ('getWriter' in sink) return Writable.fromWeb(sink as never, { objectMode: true });
  return 'write' in sink ? (sink as Writable) : Duplex.fromWeb(sink as never, { objectMode: true });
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
    if (signal.aborted || stream.destroyed) finish();
  });
}
