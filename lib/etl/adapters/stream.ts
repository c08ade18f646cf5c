import { Duplex, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { addAbortListener } from '../../base/abort.js';
import { withoutHeaders, type Sink } from '../component.js';
import { pour } from '../engine/emit.js';
import { isNodeStream, isStandard, release, settlesSoon } from '../engine/close-source.js';
import { spend, spent } from '../engine/consumed.js';
import type { Stage, Worker } from '../engine/stage.js';

type Source = Iterable<unknown> | AsyncIterable<unknown>;

/** Text and bytes can be iterated, but are one record. */
export function isSource(value: unknown): value is Source {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value)) return false;
  return Symbol.iterator in value || Symbol.asyncIterator in value;
}

export function isSink(value: unknown): value is Sink {
  const sink = Object(value) as Partial<Writable & WritableStream> & { writable?: Partial<WritableStream> };
  return !!((sink.write && sink.end && sink.on) || sink.getWriter || sink.writable?.getWriter);
}

/** Emits all of `source` for each record that comes in. */
export function sourceWorker(source: Source, stage: Stage): Worker {
  const isStream = isNodeStream(source) || source instanceof ReadableStream;
  let mine = false;
  let poured = false;
  // An error before the first read would otherwise be uncaught. Reading throws it again.
  if (isNodeStream(source)) source.on('error', () => {});
  return {
    open() {
      if (isStream || 'next' in source) spend(source);
      mine = true;
    },
    async write(records) {
      for (let left = records.length; left && stage.wanted && !(isStream && poured); left--) {
        poured = true;
        try {
          await pour(stage, source);
        } finally {
          // The records before a failure go on.
          await stage.drain();
        }
      }
    },
    close() {
      if (poured || (spent.has(source) && !mine)) return;
      if (source instanceof ReadableStream) return source.cancel();
      return release(source, 'next' in source ? (source as AsyncIterableIterator<unknown>) : undefined);
    },
  };
}

/** Writes each record to a stream. A transform's output is emitted; any other sink passes its records on. */
export function sinkWorker(sink: Sink, stage: Stage): Worker {
  const isOwn = !isStandard(sink);
  if (isOwn) spend(sink);
  const stream = toNode(sink);
  const isTransform = isOwn && isSource(stream);
  let reading: Promise<void> | undefined;
  let outputEnded = false;
  // A transform that is no longer read, or has no more to say, is closed early, and that is no failure.
  const onError = (error: unknown): void => {
    if (isTransform ? stage.wanted && !outputEnded : !stage.session.failure) stage.fail(error);
  };
  const settled = isOwn ? finished(stream, { readable: false }).catch(onError) : undefined;
  if (isTransform) stream.once('end', () => ((outputEnded = true), stage.stopIntake()));

  return {
    open() {
      if (isTransform) reading = pour(stage, stream)?.catch(onError);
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
      // With the error, since a web stream takes a bare destroy() for a good end.
      if (!stream.writableFinished) stream.destroy(stage.session.failure.error);
      await settlesSoon(settled);
    },
  };
}

function toNode(sink: Sink): Writable {
  if ('getWriter' in sink) return Writable.fromWeb(sink as never, { objectMode: true });
  return 'write' in sink ? (sink as Writable) : Duplex.fromWeb(sink as never, { objectMode: true });
}

function drained(stream: Writable, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const go = (): void => {
      stream.off('drain', go).off('close', go);
      dispose();
      resolve();
    };
    const dispose = addAbortListener(signal, go);
    stream.on('drain', go).on('close', go);
    if (signal.aborted || stream.destroyed) go();
  });
}
