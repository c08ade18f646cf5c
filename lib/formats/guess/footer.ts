import type { RawRow } from '../csv/rows.js';
import { isFilled, isValue, kindOf } from './cell-kind.js';

const TOTAL_WORDS =
  '(?:grand |sub-?)?totals?|sum|(?:gesamt|end|zwischen)?summe|gesamt(?:betrag)?|insgesamt|totaal|totale|totales|totalt|summa|suma|razem|celkem|toplam|összesen|yhteensä|итого|всего|合計|合计|总计|総計|합계|(?:closing|ending|final) balance|balance (?:as|at|on)|(?:end|schluss|eind)saldo|kontostand|solde (?:au|final)|saldo (?:final|finale|al|em|końcowe)|łącznie';
const TOTAL = new RegExp(`^(?:${TOTAL_WORDS})[: ]*$`, 'iu');
/** One of several totals, as in `Total: Search`. */
const PART_TOTAL = new RegExp(`^(?:${TOTAL_WORDS}) ?: `, 'iu');
const HAS_TOTAL = new RegExp(`(?<!\\p{L})(?:${TOTAL_WORDS})(?!\\p{L})`, 'iu');
/** How the notes below a table begin. */
const NOTE = new RegExp(
  [
    '^(?:data |foot)?(?:sources?|notes?|legend|disclaimer|quelle|stand|hinweis|fuente|fonte|bron|källa)(?:\\(s\\))? ?(?::|$)',
    '^(?:(?:report|file|data|date|last) )?(?:downloaded|generated|exported|extracted|printed|created|updated|retrieved|erstellt)(?::| (?:on|at|by|from|am)\\b| \\d)',
    '^(?:end of (?:the )?(?:file|report|data|statement|export|list)|copyright\\b|confidential\\b|all rights|page \\d+ of)',
    '^(?:©|\\(c\\) |[#*]+ |[-=_*]{3})',
    '^\\(?\\d+ (?:rows?|records?|row\\(s\\))\\b',
    '^(?:number of (?:rows|records)|(?:row|record) count|no (?:data|records|results|transactions)\\b)',
    '^(?:eof|end|trailer|footer)$',
  ].join('|'),
  'i',
);
/** More than this below a table is not a footer, and is not held back. */
const MAX_ROWS = 1000;
const MAX_LENGTH = 1024 * 1024;

/** Holds back the rows that are a footer if no record follows them. `last` is always the last record's row. */
export class Footer {
  rows: RawRow[] = [];
  #length = 0;
  /** It starts with a few words that may as well be a record cut short, and no note has followed yet. */
  #isDoubtful = false;

  /** Whether `row` begins or continues what may be a footer. If so, it is held. */
  holds(row: RawRow, isGood: boolean, last: RawRow | undefined): boolean {
    if (this.rows.length >= MAX_ROWS || this.#length > MAX_LENGTH) return false;
    const belongs = this.rows.length ? continuesFooter(row, isGood, last) : startsFooter(row, isGood, last);
    if (!belongs && (this.rows.length || isGood || !mayBeHeading(row, last))) return false;
    this.#isDoubtful = !belongs || (this.#isDoubtful && !isNote(row, last));
    this.rows.push(row);
    this.#length += row.text.length;
    return true;
  }

  /** Gives up the rows that it holds. */
  release(): RawRow[] {
    this.#length = 0;
    this.#isDoubtful = false;
    return this.rows.splice(0);
  }

  /** Whether the rows that it holds may be records or another table, which must not be lost as a footer. */
  get mayBeData(): boolean {
    if (this.#isDoubtful) return true;
    const isRecord = (row: RawRow): boolean =>
      filledCells(row).length > 2 &&
      row.cells.some((cell) => isValue(kindOf(cell))) &&
      !HAS_TOTAL.test(labelOf(row));
    const records = this.rows.filter(isRecord);
    return records.some((row, index) => row.cells.length === records[index + 1]?.cells.length);
  }
}

/** Whether a row that was read as a record looks like a total or a note, beside an earlier record. */
export function looksLikeSummary(row: RawRow, earlier: RawRow | undefined): 'total' | 'note' | undefined {
  if (isTotal(row, earlier) || (earlier && isBareTotal(row, earlier))) return 'total';
  if (earlier && row.cells.length > 1 && filledCells(row).length === 1 && isNote(row, earlier)) return 'note';
}

function startsFooter(row: RawRow, isGood: boolean, last: RawRow | undefined): boolean {
  const isApart = standsApart(row, last);
  if (row.fault)
    return isApart && countWords(row.text) > 4 && !isValue(kindOf(/^[^\t;,|]*/.exec(row.text)![0]));
  if (last && startsAlike(row, last)) return false;
  const label = labelOf(row);
  const filled = filledCells(row).length;
  const isOutOfPlace = last !== undefined && replacesValue(row, last);

  if (isGood) {
    // A spreadsheet pads a note with delimiters, so that it fits the header.
    if (!last || !isApart || row.cells.length < 2 || !isFilled(row.cells[0]!)) return false;
    if (isNote(row, last)) return filled === 1 || (filled === 2 && (isOutOfPlace || row.cells.length > 3));
    if (filled > 1) return false;
    return isOutOfPlace ? countWords(label) > 1 : countWords(label) > 4 && filledCells(last).length > 2;
  }
  if (isNote(row, last) || isTotal(row, last)) return true;
  if (isApart) return isOutOfPlace || label.endsWith(':') || countWords(label) > 2;
  return countWords(label) > 5 && (isOutOfPlace || (filled === 1 && label.endsWith('.')));
}

/** A few words after a blank row, such as the name of the report above its copyright. */
function mayBeHeading(row: RawRow, last: RawRow | undefined): boolean {
  return standsApart(row, last) && !row.fault && row.cells.length === 1 && kindOf(row.cells[0]) === 'text';
}

/** A blank row sets a footer apart only in a file that has none between its records, though it may above a total. */
function standsApart(row: RawRow, last: RawRow | undefined): boolean {
  return row.afterGap && last !== undefined && (!last.afterGap || HAS_TOTAL.test(labelOf(last)));
}

function continuesFooter(row: RawRow, isGood: boolean, last: RawRow | undefined): boolean {
  const filled = filledCells(row).length;
  // A footnote starts with its number, as a record may.
  const isFootnote =
    filled === 2 && countWords(filledCells(row)[1]!) > 4 && row.cells.length !== last?.cells.length;
  if (last && startsAlike(row, last)) return isFootnote;
  if (!isGood) return true;
  if (!last) return false;
  return (
    filled === 1 || isNote(row, last) || isTotal(row, last) || (filled === 2 && replacesValue(row, last))
  );
}

function isNote(row: RawRow, record: RawRow | undefined): boolean {
  return NOTE.test(labelOf(row)) && !(record && NOTE.test(labelOf(record)));
}

/** "Total Wine" may be a shop. So a longer label counts only in the place of a value, or beside a cell left empty. */
function isTotal(row: RawRow, record: RawRow | undefined): boolean {
  const label = labelOf(row);
  if (TOTAL.test(label) || PART_TOTAL.test(label)) return true;
  if (!record || !HAS_TOTAL.test(label) || HAS_TOTAL.test(labelOf(record))) return false;
  return (
    replacesValue(row, record) ||
    row.cells.some((cell, column) => !isFilled(cell) && isFilled(record.cells[column] ?? ''))
  );
}

/** A total with no label: it has only numbers, and leaves empty the first cell, in which a record has a name or a date. */
function isBareTotal(row: RawRow, record: RawRow): boolean {
  if (isFilled(row.cells[0]!) || !isFilled(record.cells[0]!) || row.cells.length < 3) return false;
  const isLabelled = record.cells.some((cell) => isFilled(cell) && kindOf(cell) !== 'number');
  return isLabelled && filledCells(row).every((cell) => kindOf(cell) === 'number');
}

/** Whether it starts with the same kind of value as a record, and so may be one that is cut short. */
function startsAlike(row: RawRow, record: RawRow): boolean {
  const kind = kindOf(row.cells[0]);
  return isValue(kind) && kind === kindOf(record.cells[0]);
}

/** Whether its first filled cell is text, where a record has a value. */
function replacesValue(row: RawRow, record: RawRow): boolean {
  const column = row.cells.findIndex(isFilled);
  return kindOf(row.cells[column]) === 'text' && isValue(kindOf(record.cells[column]));
}

/** The start of the first filled cell. */
function labelOf(row: RawRow): string {
  return (row.cells.find(isFilled) ?? '').trim().slice(0, 500);
}

function filledCells(row: RawRow): string[] {
  return row.cells.filter(isFilled);
}

function countWords(text: string): number {
  return text.trim().split(/\s+/, 10).length;
}
