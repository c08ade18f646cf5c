import type { ProgressRow, ProgressView } from './rows.js';
import { isOpen, type ProgressStream } from './screen.js';
import { printable } from '../../text/controls.js';
import { errorText } from '../watch/error-text.js';

/** For logs: a line when a step first ends, a total for those that repeat, and now and then what is under way. */
export function plainLines(stream: ProgressStream, runs: ReadonlySet<ProgressRow>): ProgressView {
  const write = (row: ProgressRow, word: string, rest: string): void => {
    if (isOpen(stream)) stream.write(`[${row.root.runNumber}] ${word.padEnd(7)} ${row.path}${rest}\n`);
  };
  const log = (row: ProgressRow): void => {
    const error = row.ownError;
    const stats = row.stats(performance.now()).join(', ');
    const wait = row.waitText;
    const rest = `${row.inserted ? ' (inserted)' : ''}${wait ? ` ${wait}` : ''} (${stats})`;
    write(row, row.status, error ? `${rest}: ${printable(errorText(error))}` : rest);
  };
  const logChanged = (row: ProgressRow): void => {
    row.children.forEach(logChanged);
    if (row.running || row.logged === row.ended) return;
    row.logged = row.ended;
    log(row);
  };

  return {
    everyMs: 5000,
    refresh() {
      const busy = [...runs].slice(0, MAX_BUSY).flatMap((run) => run.all().filter(isNews));
      busy.slice(0, MAX_BUSY).forEach(log);
    },
    wait(row, wait) {
      // A retry has a line of its own.
      if (wait.for === 'retry' || row.loggedWait || row.status !== 'waiting') return;
      row.loggedWait = true;
      log(row);
    },
    note: (row, kind, text) => write(row, kind, `: ${text}`),
    endStep(row) {
      if (row.ended === 1 && !row.running) logChanged(row);
    },
    endRun: logChanged,
  };
}

const MAX_BUSY = 20;

/** A wait may take days, so the first that was logged is not logged again every five seconds. */
function isNews(row: ProgressRow): boolean {
  return row.isBusy && !(row.status === 'waiting' && row.loggedWait && row.ended === 0 && !row.progress);
}
