import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { isStandard, waitWithGrace } from '../engine/close-source.js';
import type { Stage } from '../engine/stage.js';
import { unlessFired } from './streams.js';

/** Where a writer's text goes. */
export interface Output {
  /** Await it before writing more. */
  write(text: string): Promise<unknown> | undefined;
  end(): Promise<void>;
  /** Only a file that is not in its place yet has this. Call it after `end`. */
  rewrite?(edit: (text: AsyncIterable<string>) => AsyncIterable<string>): Promise<void>;
  commit?(): Promise<void>;
  close(): Promise<void>;
}

/** Writes to a stream and ends it. If the run fails, the stream is destroyed, so that its reader sees no good end. */
export function streamOutput(
  target: NodeJS.WritableStream | WritableStream,
  stage: Stage,
  explain = (error: unknown): unknown => error,
): Output {
  const { session } = stage;
  const stream = 'getWriter' in target ? Writable.fromWeb(target as never) : (target as Writable);
  const isOwn = !isStandard(stream);
  const onError = (error: unknown): unknown => error && !session.failure && stage.fail(explain(error));
  const settled = isOwn ? finished(stream, { readable: false }).catch(onError) : undefined;
  let written: Promise<unknown> = Promise.resolve();
  if (!isOwn) stream.on('error', onError);

  return {
    write(text) {
      let hasRoom = true;
      written = new Promise((resolve) => {
        // Where the stream has an error of its own, the callback's only says that it is destroyed.
        hasRoom = stream.write(text, (error) => resolve(onError(error && (stream.errored ?? error))));
      });
      return hasRoom ? undefined : unlessFired(session.signal, written);
    },
    async end() {
      if (isOwn) stream.end();
      await unlessFired(session.signal, settled ?? written);
    },
    async close() {
      if (isOwn && session.failure && !stream.writableFinished) stream.destroy(session.failure.error);
      // A stream emits its error a tick after it has told the callback.
      await waitWithGrace(settled ?? written.then(() => new Promise((resolve) => setImmediate(resolve))));
      stream.off('error', onError);
    },
  };
}
