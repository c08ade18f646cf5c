// Finds a header that is not the first row. To take a header for a title would lose a row, so each rule asks for
// evidence that the rows above could not well be the table.
import { isFilled, isPeriod, isValue } from './cell-kind.js';
import { isDigits, type Shape } from './shape.js';

/** How a comment starts. */
export const COMMENT = /^(?:#(?:[\s#]|$)|\/\/)/;
/** How many rows below a candidate are compared with it. */
const ROWS_BELOW = 20;
/** A list of labelled amounts that is longer than this is a table, not the summary above one. */
const LONGEST_SUMMARY = 10;

/** The index of the first row that has only titles above it and its table below, or else 0. */
export function findHeaderBelowTitle(shapes: Shape[]): number {
  return Math.max(0, shapes.findIndex(isHeaderBelowTitle));
}

/** The index of a header below comments, a list of labels and values, or a short summary; or else 0. */
export function findHeaderBelowPreamble(shapes: Shape[]): number {
  let found = 0;
  for (let index = 1; index < shapes.length; index++) {
    if (isHeaderBelowPreamble(shapes, index)) found = index;
    if (endsInTable(shapes.slice(0, index + 1))) break;
  }
  return found;
}

/**
 * The index of a header that is twice as wide as all above it, and names the values in the next two rows; or else 0.
 * That is evidence enough, however long the footer, and whatever short tables the preamble has.
 */
export function findWideHeader(shapes: Shape[]): number {
  let widest = 0;
  let blockStart = 0;
  let found = 0;
  for (const [index, row] of shapes.entries()) {
    if (index && row.filled >= widest * 2 && opensTable(row, shapes.slice(index + 1, index + 3)))
      found = index;
    if (row.afterGap) blockStart = index;
    if (index - blockStart > LONGEST_SUMMARY && row.filled > 1) break;
    // A summary has labels and few columns. Anything else is a record of the table.
    if (found && (row.filled > 3 || !hasLabel(row))) break;
    widest = Math.max(widest, isComment(row) || row.isProse ? 1 : row.filled);
  }
  return found;
}

function opensTable(header: Shape, rows: Shape[]): boolean {
  if (rows.length < 2 || header.width < 3 || header.isProse || !couldBeHeader(header)) return false;
  return rows.every((row) => row.fits(header) && !row.afterGap) && namesValues(header, rows);
}

function isHeaderBelowTitle(header: Shape, index: number, shapes: Shape[]): boolean {
  const below = shapes.slice(index + 1);
  const fitting = below.filter((shape) => shape.fits(header)).length;
  if (!index || header.filled < 2 || !fitting || fitting * 2 < below.length) return false;
  // Columns may be named for years, but a header does not start with a number, nor is it a comment.
  const names = header.cells.map((cell) => cell.trim()).filter(Boolean);
  if (isDigits(names[0]!) || isProseComment(header) || names.some((name) => name.endsWith(':'))) return false;
  if (hasUnnamedIndex(shapes[index - 1]!, header) && !namesValues(header, below)) return false;
  return shapes.slice(0, index).every((title) => isTitle(title, header));
}

function isTitle(title: Shape, header: Shape): boolean {
  const isLone = title.filled === 1 && (title.width === 1 || header.filled > 2);
  // One word above "Smith, John" is the header of a single column.
  if (isLone) return header.afterGap || !header.isProse || /\S\s+\S/.test(title.cells[0]!);
  if (!header.isNames) return false;
  if (isProseComment(title) && !header.isProse) return true;
  if (isGroupNames(title, header)) return true;
  if (title.width >= header.width && title.width <= header.cells.length)
    return header.afterGap && !title.isNames;
  return header.afterGap || !title.isNames || (title.isProse && !header.isProse);
}

/** Names for groups of columns, each saved from cells that were merged. */
function isGroupNames(title: Shape, header: Shape): boolean {
  const { length } = header.cells;
  if (header.filled < length || title.cells.length !== length) return false;
  return title.filled * 2 <= length && title.filled < title.width;
}

/** A header whose first columns have no names, as pandas and R write an index. */
function hasUnnamedIndex(row: Shape, next: Shape): boolean {
  const { length } = row.cells;
  const unnamed = row.cells.findIndex(isFilled);
  return unnamed > 0 && unnamed + row.filled === length && next.cells.length === length && !next.afterGap;
}

function isProseComment(row: Shape): boolean {
  return row.cells[0]!.startsWith('# ') && row.isProse;
}

function isHeaderBelowPreamble(shapes: Shape[], index: number): boolean {
  const header = shapes[index]!;
  if (!couldBeHeader(header)) return false;
  const above = shapes.slice(0, index);
  const below = blockBelow(shapes, index);
  const rows = below.filter((shape) => shape.fits(header));
  const isAlone = !below.length && header.afterGap && header.filled > 2;
  if (!isAlone && (!rows.length || rows.length * 2 < below.length)) return false;
  if (header.kinds.some((kind, column) => kind === 'date' && rows[0]?.kinds[column] === kind)) return false;
  if (above.every(isComment) && (index > 1 || !header.fits(above[0]!))) return true;

  const isTyped = namesValues(header, rows) || header.texts.filter(isPeriod).length > 1;
  const widest = Math.max(...above.map((row) => weightOf(row, header)));
  if (widest >= header.filled) return header.afterGap && isTyped && startsNewTable(above, header, rows);
  // In a file whose header leaves columns unnamed, a row that happens to fill them is no header.
  if (rows.filter((row) => row.filled > widest).length * 2 < rows.length) return false;
  if (isAlone)
    return (
      widest <= 2 && header.kinds.every((kind) => !isValue(kind)) && !header.isProse && above.every(hasLabel)
    );
  // A blank row sets nothing apart in a file that has one after every row.
  const isDoubleSpaced = shapes[index + 1]?.afterGap && shapes[index + 2]?.afterGap;
  if (header.afterGap)
    return isTyped || (above.every(hasLabel) && !isDoubleSpaced && rows.length === below.length);
  if (!isTyped || hasUnnamedIndex(above.at(-1)!, header) || header.filled < header.width - 1) return false;
  return (
    above.every(hasLabel) && (rows.length > 1 || above.length > 1) && (widest <= 2 || !header.fits(above[0]!))
  );
}

/** It starts with a name, and has no values but the periods and dates that columns may be named for. */
function couldBeHeader(row: Shape): boolean {
  if (row.filled < 2 || isComment(row)) return false;
  const { texts, kinds } = row;
  if (kinds.find((kind) => kind !== 'empty') !== 'text') return false;
  if (texts.filter((text) => text.trimEnd().endsWith(':')).length * 2 >= row.filled) return false;
  const values = texts.filter((_, column) => isValue(kinds[column]));
  const periods = texts.filter((text, column) => kinds[column] === 'date' || isPeriod(text));
  return values.length === periods.length && (periods.length !== 1 || row.afterGap);
}

/** The rows after `index`, up to a blank one. A blank row just below the header does not count. */
function blockBelow(shapes: Shape[], index: number): Shape[] {
  const below = shapes.slice(index + 1, index + 1 + ROWS_BELOW);
  const gap = below.findIndex((row, offset) => offset > 0 && row.afterGap);
  return gap < 0 ? below : below.slice(0, gap);
}

/** Whether some column has a name in `header`, and values in most of `rows` and text in none. */
function namesValues(header: Shape, rows: Shape[]): boolean {
  return header.kinds.some((_, column) => namesValuesIn(column, header, rows));
}

function namesValuesIn(column: number, header: Shape, rows: Shape[]): boolean {
  if (header.kinds[column] !== 'text') return false;
  const values = rows.filter((row) => isValue(row.kinds[column])).length;
  const texts = rows.filter((row) => row.kinds[column] === 'text').length;
  return values > 0 && texts * 4 <= values;
}

/** Whether a header that is no wider than the rows above it still starts another table than theirs. */
function startsNewTable(above: Shape[], header: Shape, rows: Shape[]): boolean {
  if (rows.length < 2) return false;
  if (above.every(hasLabel) && namesValuesIn(0, header, rows)) return true;
  // A table of one row, such as the place that the measurements below are from.
  return above.length === 2 && above[0]!.filled > 2 && rows.length > 2 && !header.fits(above[0]!);
}

/** How many cells a row fills. A comment or a sentence counts as one, whatever commas it has. */
function weightOf(row: Shape, header: Shape): number {
  return isComment(row) || (row.isProse && !header.isProse) ? 1 : row.filled;
}

function isComment(row: Shape): boolean {
  return COMMENT.test(row.texts[0]!) && (row.texts[0] !== '#' || row.filled === 1);
}

/** It starts with text, as `Account,12345` does, or has only one cell. */
function hasLabel(row: Shape): boolean {
  return row.filled < 2 || !isValue(row.kinds.find((kind) => kind !== 'empty'));
}

/** Whether the last rows are a table, so that whatever follows is no longer the preamble. */
function endsInTable(shapes: Shape[]): boolean {
  const block = shapes.slice(
    Math.max(
      0,
      shapes.findLastIndex((row) => row.afterGap),
    ),
  );
  const last = block.slice(-3);
  const isRecord = (row: Shape): boolean => !isComment(row) && (row.filled > 2 || !hasLabel(row));
  const { length } = last[0]!.cells;
  const isEven = last.length === 3 && last.every((row) => row.cells.length === length);
  if (isEven && isRecord(last[1]!) && isRecord(last[2]!) && last[0]!.filled >= last[2]!.filled) return true;
  const [top, ...rows] = block as [Shape, ...Shape[]];
  return rows.length === LONGEST_SUMMARY && !isComment(top) && namesValues(top, rows);
}
