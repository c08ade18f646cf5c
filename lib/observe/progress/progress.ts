import { assertArgument, checkOptions } from '../../base/checks.js';
import { liveTree } from './live-tree.js';
import { plainLines } from './plain-lines.js';
import { ProgressRow, type Note } from './rows.js';
import { hostProcess, type ProgressStream } from './screen.js';
import { printable } from '../../text/controls.js';
import { formatDuration } from '../../text/text.js';
import { watch, type Observer } from '../watch/watch.js';
import { errorText } from '../watch/error-text.js';

/** The options of `showProgress`. */
export interface ProgressOptions {
  /** Where to write. Default: standard error, or the console where there is none. */
  stream?: ProgressStream;
}

/**
 * Shows the runs of a pipe, a job or a workflow until `stop()`: as a live tree on a terminal, and as plain lines
 * elsewhere. It writes to `stream`: by default standard error, or the console in a browser.
 *
 * @throws `BAD_ARGUMENT` if `target` is not a pipe, a job or a workflow, or for a bad option.
 * @example
 * const display = showProgress(album);
 * await album.run().finally(display.stop);
 */
export function showProgress(target: object, options: ProgressOptions = {}): Observer {
  const { stream = hostProcess?.stderr ?? toConsole } = checkOptions('showProgress()', options, ['stream']);
  assertArgument(typeof stream?.write === 'function', 'showProgress(): stream', 'a writable stream', stream);
  const runs = new Set<ProgressRow>();
  const view =
    stream.isTTY && hostProcess?.env.TERM !== 'dumb' ? liveTree(stream, runs) : plainLines(stream, runs);
  let runNumber = 0;
  let timer: ReturnType<typeof setInterval> | undefined;
  let refreshedMs = 0;

  const refresh = (): void => {
    view.refresh();
    refreshedMs = performance.now();
  };
  // Synchronous work blocks timers, so events drive the display too.
  const refreshIfDue = (nowMs: number): void => {
    if (runs.size && nowMs - refreshedMs > view.everyMs * 1.5) refresh();
  };
  const note = ({ row }: RowRef, kind: Note, text: string): void => {
    if (++row.notes <= MAX_NOTES) view.note(row, kind, printable(text));
    else if (row.notes === MAX_NOTES + 1) view.note(row, kind, 'further warnings and retries are not shown');
  };
  const endRun = (run: ProgressRow): void => {
    runs.delete(run);
    if (!runs.size) clearInterval(timer);
    view.endRun(run);
  };

  const unwatch = watch<RowRef>('showProgress', target, {
    startRun(start) {
      const row = new ProgressRow(start);
      row.runNumber = ++runNumber;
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
    wait({ row, isOwn }, wait) {
      if (!isOwn) return;
      row.waits.add(wait);
      view.wait?.(row, wait);
    },
    endWait: ({ row }, wait) => row.waits.delete(wait),
    warn: (ref, message) => note(ref, 'warning', message),
    recover: (ref, error) => note(ref, 'warning', `recovered from: ${errorText(error)}`),
    retry: (ref, { attempt, delayMs, error }) =>
      note(
        ref,
        'retry',
        `attempt ${attempt} failed, next in ${formatDuration(delayMs)}: ${errorText(error)}`,
      ),
  });

  return {
    stop() {
      unwatch();
      runs.forEach(endRun);
    },
  };
}

/** A step's row or, if it has none of its own, that of the nearest step around it. */
interface RowRef {
  readonly row: ProgressRow;
  readonly isOwn: boolean;
}

/** The most warnings and retries shown for each row. */
const MAX_NOTES = 20;

const toConsole: ProgressStream = { write: (text) => console.log(text.trimEnd()) };
