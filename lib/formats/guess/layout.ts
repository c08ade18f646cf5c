import type { Dialect } from '../csv/cells.js';
import type { RawRow } from '../csv/rows.js';
import { findHeaderBelowPreamble, findHeaderBelowTitle, findWideHeader } from './preamble.js';
import { Shape } from './shape.js';

/** The delimiters that are guessed. The earlier wins a tie, since cells hold it less often. */
export const DELIMITERS = '\t;,|';
/** How many rows are enough to judge a file that opens with its table. */
export const OPENING_ROWS = 20;

/** Where a file's table starts, and what separates its cells. */
export interface TableLayout {
  readonly delimiter: string;
  /** How many rows stand above the header. */
  readonly start: number;
  /** How many columns the file opens with, if its first rows are plainly a table; or else 0. */
  readonly plainWidth: number;
}

interface Candidate {
  readonly delimiter: string;
  readonly shapes: Shape[];
  readonly start: number;
  /** How many rows fit the header, itself included. */
  readonly votes: number;
  readonly width: number;
}

/** Picks, of the dialect's delimiters, that under which most rows fit the header, and finds that header. No row is blank. */
export function guessLayout(rows: RawRow[], dialect: Dialect, mayHaveTitle: boolean): TableLayout {
  const delimiters = dialect.delimiter.split('');
  const cuts = delimiters.map((delimiter) => rows.map((row) => new Shape(row, delimiter, dialect)));
  const rank = (count: number, findHeader: (shapes: Shape[]) => number): Candidate[] =>
    cuts
      .map((shapes, index) => toCandidate(delimiters[index]!, shapes.slice(0, count), findHeader))
      .sort((a, b) => b.votes - a.votes || b.width - a.width);

  let plain: Candidate | undefined;
  for (let count = 2; !plain && count <= Math.min(rows.length, OPENING_ROWS); count++) {
    const [best, rival] = rank(count, () => 0);
    if (isPlain(best!, mayHaveTitle) && rival?.votes !== best!.votes) plain = best;
  }
  const opening = plain ?? rank(OPENING_ROWS, mayHaveTitle ? findHeaderBelowTitle : () => 0)[0]!;

  const openingShapes = cuts[delimiters.indexOf(opening.delimiter)]!;
  const beatsOpening = ({ delimiter, start, votes }: Candidate): boolean => {
    if (!opening.votes) return start > 0;
    if (delimiter === opening.delimiter) return start > opening.start;
    const header = openingShapes[opening.start]!;
    return start > 0 && votes > openingShapes.slice(start).filter((shape) => shape.fits(header)).length;
  };
  const later = mayHaveTitle ? rank(rows.length, findHeaderBelowPreamble).find(beatsOpening) : undefined;
  if (mayHaveTitle && !plain) {
    const chosen = later ?? opening;
    const shapes = cuts[delimiters.indexOf(chosen.delimiter)]!;
    // It overrules the other rules only where they would make a bad row of it, or find no columns at all.
    const isMissed = ({ start }: Candidate): boolean =>
      start > chosen.start && (!chosen.votes || !shapes[start]!.fits(shapes[chosen.start]!));
    const wide = rank(rows.length, findWideHeader).find(isMissed);
    if (wide) return { delimiter: wide.delimiter, start: wide.start, plainWidth: 0 };
  }
  if (later) return { delimiter: later.delimiter, start: later.start, plainWidth: 0 };
  if (!opening.votes)
    return { delimiter: delimiters.length > 1 ? ',' : dialect.delimiter, start: 0, plainWidth: 0 };
  return { delimiter: opening.delimiter, start: opening.start, plainWidth: plain?.shapes[0]!.filled ?? 0 };
}

function toCandidate(delimiter: string, shapes: Shape[], findHeader: (shapes: Shape[]) => number): Candidate {
  const start = findHeader(shapes);
  const header = shapes[start];
  const width = header?.cells.length ?? 0;
  const votes = width > 1 ? shapes.slice(start).filter((shape) => shape.fits(header!)).length : 0;
  return { delimiter, shapes, start, votes, width };
}

/** Whether all the rows are one table, and there are enough of them: two if the first is surely a header. */
function isPlain({ shapes, votes }: Candidate, mayHaveTitle: boolean): boolean {
  const [header, ...rows] = shapes as [Shape, ...Shape[]];
  if (votes < shapes.length || votes < (!mayHaveTitle || header.isNames ? 2 : 6)) return false;
  if (rows.some((row) => row.afterGap || row.width > header.width)) return false;
  return !mayHaveTitle || !findHeaderBelowTitle(shapes);
}
