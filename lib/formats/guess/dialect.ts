import type { Dialect } from '../csv/cells.js';
import { Rows, type RawRow } from '../csv/rows.js';
import type { Line } from '../lines.js';
import type { ParseSession } from '../session.js';
import { isFilled } from './cell-kind.js';

/** How cells are quoted. Each option overrules a guess. */
export interface QuoteOptions {
  /** The character around a cell, or `false` if quotes are ordinary text. Default: `"`, unless the file shows otherwise. */
  quote?: string | false;
  /** What comes before a quote inside quotes: another quote, or a backslash. Default: as the first rows show. */
  escape?: '"' | '\\';
}

/** The first lines of a table, and whether the file ends with them. */
export interface TableSample {
  readonly lines: Line[];
  readonly isWhole: boolean;
}

/** The sample is read several times, so it ends before a line that is longer than this. */
const MAX_LINE_LENGTH = 1024 * 1024;

/** The dialect that the options name, with the usual choice for the rest. */
export function givenDialect(delimiter: string, { quote = '"', escape }: QuoteOptions): Dialect {
  return { delimiter, quote, backslash: escape === '\\', trim: false };
}

/** Finds how the sample quotes and pads its cells, and gives its rows as that dialect reads them. */
export function guessDialect(
  session: ParseSession,
  sample: TableSample,
  delimiter: string,
  options: QuoteOptions & { header?: unknown },
): { dialect: Dialect; rows: RawRow[] } {
  const read = (dialect: Dialect): { dialect: Dialect; rows: RawRow[] } => ({
    dialect,
    rows: rowsOf(session, sample, dialect),
  });
  let best = read(givenDialect(delimiter, options));
  const [header] = best.rows;
  if (!header) return best;

  const isInSingleQuotes = (cell: string): boolean => /^\s*'.*'\s*$/.test(cell);
  const isSingleQuoted =
    header.cells.length > 1 && !header.text.includes('"') && header.cells.every(isInSingleQuotes);
  if (options.quote === undefined && isSingleQuoted) {
    best = read({ ...best.dialect, quote: "'" });
    const fix = `Set ${session.option('quote', "'")} to confirm that, or ${session.option('quote', '"')} to keep them.`;
    session.warnAt(header.line, `the single quotes around cells are dropped. ${fix}`);
  }

  const { quote } = best.dialect;
  const escaped = quote && !options.escape && sample.lines.find(({ text }) => text.includes(`\\${quote}`));
  if (escaped) {
    const other = read({ ...best.dialect, backslash: true });
    if (countGood(other.rows) > countGood(best.rows)) {
      best = other;
      const fix = `Set ${session.option('escape', '\\')} to confirm that, or ${session.option('escape', '"')} if it is text.`;
      session.warnAt(escaped.line, `a backslash is read as the escape of a quote. ${fix}`);
    }
  }

  // A space after each delimiter of the header shows that spaces around cells are only there for the eye.
  const isSpaced =
    header.cells.length > 1 && !header.text.replaceAll(`${delimiter} `, '').includes(delimiter);
  const hasHeader = (options.header ?? true) === true;
  return isSpaced && hasHeader ? read({ ...best.dialect, trim: true }) : best;
}

/**
 * For rows of one cell each, the character that seems to separate cells inside them: a delimiter that is not guessed,
 * or a usual one in rows that a spreadsheet has put in quotes.
 */
export function findUnusedDelimiter([header, ...rows]: RawRow[]): string | undefined {
  if (header?.cells.length !== 1 || !rows.length) return;
  const delimiter = /[\^~¦,;|\p{Cc}](?<![\r\n])(?! )/u.exec(header.cells[0]!.slice(1))?.[0];
  const countIn = ({ cells }: RawRow): number => cells[0]?.split(delimiter!, 1000).length ?? 0;
  const least = delimiter && countIn(header);
  return least && rows.every((row) => countIn(row) >= least) ? delimiter : undefined;
}

/** How many delimiters end the rows, beyond those of a header with `width` cells. */
export function guessTrailingDelimiters(rows: RawRow[], width: number): number {
  const whole = rows.filter(({ cells }) => cells.length >= width);
  const longer = whole.filter(({ cells }) => cells.length > width);
  const padded = longer.filter(({ cells }) => !cells.slice(width).some(isFilled));
  const length = Math.min(...padded.map(({ cells }) => cells.length));
  const alike = padded.filter(({ cells }) => cells.length === length);
  if (alike.length * 2 <= whole.length || longer.length < whole.length * 0.8) return 0;
  // One or two such rows may be shifted ones, like `Lee, Ann,` with its last cell empty.
  const looksShifted = ({ cells }: RawRow): boolean => cells.slice(1).some((cell) => /^ \p{L}/u.test(cell));
  return alike.length < 3 && alike.some(looksShifted) ? 0 : length - width;
}

function rowsOf(session: ParseSession, { lines, isWhole }: TableSample, dialect: Dialect): RawRow[] {
  const rows = new Rows(session, dialect);
  try {
    const tooLong = lines.findIndex(({ text }, index) => index > 0 && text.length > MAX_LINE_LENGTH);
    for (const { text, line, ending } of tooLong < 0 ? lines : lines.slice(0, tooLong))
      rows.add(text, line, ending);
    if (isWhole && tooLong < 0) rows.end();
  } catch {
    // A row that is too large ends the sample. It is reported when the lines are read in earnest.
  }
  return rows.take().filter((row) => !row.isBlank);
}

function countGood(rows: RawRow[]): number {
  const width = rows[0]?.cells.length;
  return rows.filter(({ cells, fault }) => !fault && cells.length === width).length;
}
