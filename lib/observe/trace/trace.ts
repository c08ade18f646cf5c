import { checkCount, checkOptions } from '../../base/checks.js';
import { toChromeTrace, type ChromeTrace } from './chrome-trace.js';
import { recorder, type TracedRun } from './recorder.js';
import { toText } from './trace-text.js';
import { watch, type Observer } from '../watch/watch.js';

/** The options of `trace`. */
export interface TraceOptions {
  /** How many runs to keep. Default: 20. */
  keep?: number;
}

/** What `trace` returns: a record of the last runs, which can still be read after `stop()`. */
export interface Trace extends Observer {
  /** The recorded runs, oldest first, those under way included. */
  readonly runs: readonly TracedRun[];
  /** The runs as indented trees. */
  toText(this: void): string;
  /** The runs as trace events. Saved as JSON, they open in Perfetto. */
  toChromeTrace(this: void): ChromeTrace;
}

/**
 * Records the last `keep` runs (default 20) of a pipe, a job or a workflow, as trees of the steps that really ran. It
 * keeps names, times, warnings and errors, but never the data, and its size is bounded however long a run is.
 *
 * @throws `BAD_ARGUMENT` if `target` is not a pipe, a job or a workflow, or for a bad option.
 * @example
 * const traced = trace(checkout);
 * await checkout.run(order);
 * console.log(traced.toText());
 */
export function trace(target: object, options: TraceOptions = {}): Trace {
  const { keep = 20 } = checkOptions('trace()', options, ['keep']);
  checkCount('trace(): keep', keep);
  const runs: TracedRun[] = [];
  const unwatch = watch(
    'trace',
    target,
    recorder((run) => runs.push(run) > keep && runs.shift()),
  );
  let stoppedMs: number | undefined;
  return {
    get runs() {
      return [...runs];
    },
    toText: () => toText(runs),
    toChromeTrace: () => toChromeTrace(runs, stoppedMs ?? performance.now()),
    stop() {
      stoppedMs ??= performance.now();
      unwatch();
    },
  };
}
