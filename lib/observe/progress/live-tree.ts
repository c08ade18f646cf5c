import type { ProgressRow, ProgressView } from './rows.js';
import { hostProcess, Screen, type Painter, type ProgressStream } from './screen.js';
import { printable } from '../../text/controls.js';
import { pluralize, formatCount, MARKS } from '../../text/text.js';
import { truncate, widthOf } from '../../text/width.js';
import { errorText } from '../watch/error-text.js';

const EVERY_MS = 80;
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const BAR_WIDTH = 20;
/** A name is cut to this before a statistic is dropped. */
const MIN_NAME_WIDTH = 12;
const COLOURS = { running: 36, waiting: 33, done: 32, failed: 31, halted: 2, note: 33, faint: 2 };

type Paint = (colour: keyof typeof COLOURS, text: string) => string;

/** For terminals: the runs under way as trees that are drawn in place. A finished tree stays, above them. */
export function liveTree(stream: ProgressStream, runs: ReadonlySet<ProgressRow>): ProgressView {
  const screen = Screen.of(stream);
  const paint: Paint = (colour, text) =>
    hostProcess?.env.NO_COLOR ? text : `\x1b[${COLOURS[colour]}m${text}\x1b[0m`;
  // Some terminals wrap as soon as the last column is written.
  const width = (): number => Math.max((stream.columns || 80) - 1, 1);

  const painter: Painter = (height) => {
    const trees: ProgressRow[] = [];
    for (const run of runs) if (trees.push(run) >= height) break;
    const all = trees.flatMap((run) => run.all());
    const hidden = runs.size - trees.length;
    const fits = all.length <= height && !hidden;
    const shown = fits ? all : chooseRows(all, Math.max(height - 1, 1));
    const spinner = SPINNER[Math.floor(performance.now() / EVERY_MS) % SPINNER.length]!;
    const lines = shown.map((row) => lineOf(row, spinner, width(), paint));
    const more = `… ${formatCount(all.length - shown.length + hidden)} more`;
    return fits || height === 1 ? lines : [...lines, paint('faint', truncate(more, width()))];
  };

  return {
    everyMs: EVERY_MS,
    refresh: () => screen.draw(painter),
    note(row, kind, text) {
      screen.print([`${paint('note', `${kind === 'retry' ? '↻' : '!'} ${row.path}:`)} ${text}`]);
    },
    endRun(run) {
      screen.print(
        run.all().flatMap((row) => {
          const indent = '  '.repeat(row.depth + 1);
          const { ownError, dropped } = row;
          return [
            lineOf(row, MARKS.running, width(), paint),
            ...(ownError ? [indent + paint('failed', printable(errorText(ownError)))] : []),
            ...(dropped ? [indent + paint('faint', `… ${pluralize(dropped, 'earlier step')}`)] : []),
          ];
        }),
      );
      if (!runs.size) screen.remove(painter);
    },
  };
}

/**
 * The `count` rows most worth the room, in their order: those under way, then the outermost and latest.
 * A row comes with those above it, or it would seem to belong to another.
 */
function chooseRows(rows: ProgressRow[], count: number): ProgressRow[] {
  const chosen = new Set<ProgressRow>();
  const busy = rows.filter((row) => row.isBusy);
  for (const row of [...busy, ...rows.toReversed().sort((a, b) => a.depth - b.depth)]) {
    const path: ProgressRow[] = [];
    for (let at: ProgressRow | undefined = row; at && !chosen.has(at); at = at.parent) path.push(at);
    // With too little room for even one path, its end says the most.
    if (!chosen.size && path.length > count) return path.slice(0, count).reverse();
    if (chosen.size + path.length <= count) path.forEach((at) => chosen.add(at));
  }
  return rows.filter((row) => chosen.has(row));
}

/** When room is short the bar shrinks and goes, then the name is cut, then statistics go. */
function lineOf(row: ProgressRow, spinner: string, width: number, paint: Paint): string {
  const { status, progress } = row;
  const mark = paint(
    status,
    status === 'running' ? spinner : MARKS[status === 'waiting' ? 'running' : status],
  );
  if (width < 3) return mark;
  const indent = ' '.repeat(Math.min(row.depth * 2, Math.floor(width / 4)));
  const available = width - indent.length - 2;
  const name = `${row.inserted ? '+ ' : ''}${row.name}`;
  const wait = row.waitText;
  const stats = row.stats(performance.now()).map((stat) => `  ${stat}`);
  if (wait) stats.unshift(`  ${truncate(`waiting ${wait}`, Math.max(available - MIN_NAME_WIDTH - 2, 1))}`);
  const nameWidth = widthOf(name);
  while (stats.length && Math.min(nameWidth, MIN_NAME_WIDTH) + widthOf(stats.join('')) > available)
    stats.pop();
  const tail = stats.join('');
  const tailWidth = widthOf(tail);
  // Room is set aside for the statistics to grow, so that the bar keeps its length.
  const barWidth = Math.min(available - nameWidth - 2 - Math.ceil(tailWidth / 8) * 8, BAR_WIDTH);
  let bar = '';
  if (row.running && progress?.total && barWidth >= 5) {
    const share = Number(progress.completed) / Number(progress.total) || 0;
    const full = Math.floor(Math.min(Math.max(share, 0), 1) * barWidth);
    bar = `  ${paint('running', '█'.repeat(full))}${paint('faint', '░'.repeat(barWidth - full))}`;
  }
  return `${indent}${mark} ${truncate(name, available - tailWidth)}${bar}${paint('faint', tail)}`;
}
