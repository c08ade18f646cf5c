import { Writable } from 'node:stream';
import { raceAbort } from '../../base/abort.js';
import { StreamWriter } from '../adapters/stream-writer.js';
import type { Stage } from '../engine/stage.js';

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

/** Writes to a Node or web stream. `explain` rewords its errors. */
export function streamOutput(
  target: NodeJS.WritableStream | WritableStream,
  stage: Stage,
  explain = (error: unknown): unknown => error,
): Output {
  const { session } = stage;
  const stream = 'getWriter' in target ? Writable.fromWeb(target as never) : (target as Writable);
  const writer = new StreamWriter(stream, session, (error) => {
    if (!session.failure) stage.fail(explain(error));
  });
  return {
    write: (text) => writer.write(text, session.signal),
    // A stream may never answer, and the run reports its own failure.
    end: () => raceAbort(writer.end(), session.signal).catch(() => {}),
    close: () => writer.close(),
  };
}
