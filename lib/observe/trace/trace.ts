import { checkCount, checkOptions } from '../../base/checks.js';
import { toChromeTrace, type ChromeTrace } from './chrome-trace.js';
import { recorder, type TracedRun } from './recorder.js';
import { toText } from './trace-text.js';
import { watch, type Observer } from '../watch/watch.js';

export interface TraceOptions {
  /** How many runs to keep. Default: 20. */
  keep?: number;
}

/** A record of the last runs. It can still be read after `stop()`. */
export interface Trace extends Observer {
  /** Oldest first, those under way included. */
  readonly runs: readonly TracedRun[];
  /** The runs as indented trees. */
  toText(this: void): string;
  /** The runs as trace events. Saved as JSON, they open in Perfetto. */
  toChromeTrace(this: void): ChromeTrace;
}

/** Records the last runs of a pipe, a job or a workflow as trees of the steps that really ran. It keeps no data. */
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
