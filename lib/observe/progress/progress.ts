import { assertArgument, checkOptions } from '../../base/checks.js';
import { liveTree } from './live-tree.js';
import { plainLines } from './plain-lines.js';
import { Row, type Note } from './rows.js';
import { host, type ProgressStream } from './screen.js';
import { formatDuration, printable } from '../../text/text.js';
import { watch, type Observer } from '../watch/watch.js';

export interface ProgressOptions {
  /** Where to write. Default: standard error, or the console where there is none. */
  stream?: ProgressStream;
}

/** Shows the runs of a pipe, a job or a workflow: as a live tree on a terminal, and as plain lines elsewhere. */
export function showProgress(target: object, options: ProgressOptions = {}): Observer {
  const { stream = host?.stderr ?? toConsole } = checkOptions('showProgress()', options, ['stream']);
  assertArgument(typeof stream?.write === 'function', 'showProgress(): stream', 'a writable stream', stream);
  const runs = new Set<Row>();
  const view = stream.isTTY && host?.env.TERM !== 'dumb' ? liveTree(stream, runs) : plainLines(stream, runs);
  let serial = 0;
  let timer: ReturnType<typeof setInterval> | undefined;
  let refreshedMs = 0;

  const refresh = (): void => {
    view.refresh();
    refreshedMs = performance.now();
  };
  // Synchronous work lets no timer in, so events drive the display too.
  const refreshIfDue = (nowMs: number): void => {
    if (runs.size && nowMs - refreshedMs > view.everyMs * 1.5) refresh();
  };
  const note = ({ row }: Place, kind: Note, text: string): void => {
    if (++row.notes <= MAX_NOTES) view.note(row, kind, printable(text));
    else if (row.notes === MAX_NOTES + 1) view.note(row, kind, 'further warnings and retries are not shown');
  };
  const endRun = (run: Row): void => {
    runs.delete(run);
    if (!runs.size) clearInterval(timer);
    view.endRun(run);
  };

  const unwatch = watch<Place>('showProgress', target, {
    startRun(start) {
      const row = new Row(start);
      row.serial = ++serial;
      row.start(start.startMs);
      if (runs.add(row).size === 1) {
        refreshedMs = performance.now();
        timer = setInterval(refresh, view.everyMs);
        // A browser's timer is a number, and keeps nothing alive.
        timer.unref?.();
      }
      return { row, isOwn: true };
    },
    startStep(start, parent) {
      const row = parent.isOwn ? parent.row.child(start) : undefined;
      row?.start(start.startMs);
      refreshIfDue(start.startMs);
      return { row: row ?? parent.row, isOwn: !!row };
    },
    end({ row, isOwn }, error, halted) {
      if (!isOwn) return;
      row.end(halted ? undefined : error, performance.now(), halted);
      if (row.parent) view.endStep?.(row);
      else endRun(row);
    },
    progress({ row, isOwn }, progress) {
      if (isOwn) row.progress = progress;
      refreshIfDue(performance.now());
    },
    warn: (place, message) => note(place, 'warning', message),
    retry: (place, { attempt, delayMs, error }) =>
      note(place, 'retry', `attempt ${attempt} failed, next in ${formatDuration(delayMs)}: ${error.message}`),
  });

  return {
    stop() {
      unwatch();
      runs.forEach(endRun);
    },
  };
}

/** A step's row or, if it has none of its own, that of the nearest step around it. */
interface Place {
  readonly row: Row;
  readonly isOwn: boolean;
}

/** For each row. */
const MAX_NOTES = 20;

const toConsole: ProgressStream = { write: (text) => console.log(text.trimEnd()) };
