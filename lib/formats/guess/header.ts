import type { RawRow } from '../csv/rows.js';
import { isFilled, isMissingMark, isPeriod, isValue, kindOf } from './cell-kind.js';

/** The cells by which survey tools are known in the rows that they put below the header. */
const SURVEY_HEADING = /^(?:\{"ImportId":|Open-Ended Response$)/;

/** The line that SQL shells and Markdown draw below a header. */
const RULE = /^[\s|+,;:]*[-=]{2}[-=\s|+,;:]*$/;

/** The cell that shows the first row to be a record rather than a header, if there is one. */
export function findValueInHeader([header, ...rows]: RawRow[]): string | undefined {
  if (!header) return;
  const kinds = header.cells.map((cell) => kindOf(cell));
  const below = (column: number): string[] =>
    rows
      .slice(0, 5)
      .map(({ cells }) => cells[column] ?? '')
      .filter((cell) => cell.trim());
  // One name above a column of values is proof of a header, and so is a date above numbers.
  const isName = (column: number): boolean =>
    kinds[column] !== 'empty' &&
    !isMissingMark(header.cells[column]!) &&
    below(column).length > 0 &&
    below(column).every((cell) => isValue(kindOf(cell)) && kindOf(cell) !== kinds[column]);
  if (kinds.some((_, column) => isName(column))) return;

  const values = header.cells.filter((_, column) => isValue(kinds[column]));
  if (values.length > 1 && (values.every(isPeriod) || countsUp(values))) return;
  return header.cells.find((cell, column) => {
    if (!isValue(kinds[column])) return false;
    const cells = below(column);
    if (!cells.length) return !rows.length && !/^\d+$/.test(cell);
    return cells.some(
      (other) => kindOf(other) === kinds[column] && (!isPeriod(cell) || isPeriod(other) || !column),
    );
  });
}

/** The rows below the header that look like more of it: units, or the questions of a survey. */
export function findSecondHeader(rows: RawRow[]): RawRow[] {
  const opening = rows.slice(0, 2);
  const survey = opening.findLastIndex(({ cells }) => cells.some((cell) => SURVEY_HEADING.test(cell)));
  if (survey >= 0) return opening.slice(0, survey + 1);
  if (rows[0] && RULE.test(rows[0].text) && /[-=]{4}/.test(rows[0].text)) return [rows[0]];

  const count = rows.findIndex(({ cells }) => cells.some((cell) => isValue(kindOf(cell))));
  if (count < 1 || count > 2 || rows[0]!.cells.length !== rows[count]!.cells.length) return [];
  const records = rows.slice(count, count + 5).filter(({ cells }) => cells.length === rows[0]!.cells.length);
  const labels = rows[0]!.cells.filter(
    (cell, column) =>
      kindOf(cell) === 'text' &&
      !isMissingMark(cell) &&
      records.every(({ cells }) => isValue(kindOf(cells[column]))),
  );
  // One word among numbers is more often a bad cell.
  const isUnit = (cell: string): boolean => /^[([].*[)\]]$|^Response$/.test(cell.trim());
  const isAlone =
    labels.length === 1 && !isFilled(rows[0]!.cells[0]!) && rows[0]!.cells.filter(isFilled).length === 1;
  return labels.length > 1 || labels.some(isUnit) || isAlone ? rows.slice(0, count) : [];
}

/** The first row of a series of two columns that has labels and their values above it, and no header of its own. */
export function findSeriesBelowLabels(rows: RawRow[]): RawRow | undefined {
  const isPoint = ({ cells }: RawRow): boolean =>
    cells.length === 2 && /^\d/.test(cells[0]!) && kindOf(cells[1]) === 'number';
  const isLabel = ({ cells }: RawRow): boolean => cells.length === 2 && /^\p{L}/u.test(cells[0]!);
  const start = rows.findIndex(isPoint);
  if (start < 4 || !rows.slice(start).every(isPoint) || !rows.slice(0, start).every(isLabel)) return;
  const texts = rows.slice(1, start).filter(({ cells }) => kindOf(cells[1]) === 'text');
  return texts.length > 1 ? rows[start] : undefined;
}

/** Columns that are numbered 1, 2, 3. */
function countsUp(cells: string[]): boolean {
  return cells.every((cell, index) => Number(cell) === Number(cells[0]) + index) && Number(cells[0]) <= 1;
}
