import type { Run } from '../../core/types.js';
import { DOWNSTREAM_CLOSED } from './session.js';
import type { Outlet } from './stage.js';

/** The output of a run, one record at a time. The run starts at the first read, and waits for the reader. */
export async function* streamOf(
  start: (output: Outlet['accept']) => Run,
  signal: AbortSignal | undefined,
): AsyncGenerator<unknown, void> {
  const chunks: { records: unknown[]; taken: () => void }[] = [];
  let resume: (() => void) | undefined;
  let ended = false;
  const run = start((records) => new Promise((taken) => (chunks.push({ records, taken }), resume?.())));
  const onEnd = (): void => ((ended = true), resume?.());
  const ending = run.then(onEnd, onEnd);
  try {
    while (!ended || chunks.length) {
      const chunk = chunks.shift();
      if (!chunk) await new Promise<void>((resolve) => (resume = resolve));
      else {
        for (const record of chunk.records) if (!signal?.aborted) yield record;
        chunk.taken();
      }
    }
  } finally {
    run.abort(DOWNSTREAM_CLOSED);
    await ending;
    // Throw the run's error even to a reader that stopped early: a stage may have failed, or failed to close.
    if (run.error !== DOWNSTREAM_CLOSED) await run;
  }
}
