import { printable } from '../../text/controls.js';
import { formatCount } from '../../text/text.js';
import { widthOf } from '../../text/width.js';

type Cell = string | number;

/** The lines of a table with a head. */
export function table(head: string[], rows: Cell[][]): string[] {
  return columns([head.map((title) => title.toUpperCase()), ...rows]);
}

/** The rows as lines, with their cells under one another. Numbers are counts, and stand to the right. */
export function columns(rows: Cell[][]): string[] {
  const texts = rows.map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatCount(cell) : printable(cell))),
  );
  const widths: number[] = [];
  for (const row of texts) row.forEach((text, at) => (widths[at] = Math.max(widths[at] ?? 0, widthOf(text))));
  const pad = (text: string, at: number): string => {
    const padding = ' '.repeat(widths[at]! - widthOf(text));
    return typeof rows.at(-1)![at] === 'number' ? padding + text : text + padding;
  };
  return texts.map((row) => row.map(pad).join('  ').trimEnd());
}

/** In UTC, so that machines in different zones agree. */
export function formatTime(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+/, '');
}
