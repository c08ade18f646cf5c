/** What a cell looks like. It serves only to tell a header, a title or a note from a record, and converts nothing. */
export type CellKind = 'empty' | 'number' | 'date' | 'identifier' | 'text';

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?';
const DATE = new RegExp(
  `^(?:\\d{1,4}[-/.年] ?\\d\\d?[-/.月] ?\\d{1,4}日?|\\d\\d?[- ]${MONTH}[- ,]+\\d{2,4}|${MONTH} \\d\\d?,? \\d{4}|\\d\\d?:\\d\\d)(?:$|[ T,:])`,
  'i',
);
const NUMBER =
  /^[-+−( ]*(?:[A-Z]{0,2}\p{Sc} ?|[A-Z]{3} )?[-+]?\.?\d[\d\s.,'’]*(?:e[+-]?\d+)?(?:\p{Sc}|%|[A-Z]{3})?[-)]?$/iu;
/** An email address, a URL or a UUID. */
const IDENTIFIER = /^(?:[^\s@]+@[^\s@]+\.\w+|https?:\/\/\S+|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;
/** A year, a month or a quarter, as columns are named: `2021`, `2021-03`, `2021/22`, `2021 Q1`. */
const PERIOD = /^(?:1[89]|2[01])\d\d(?:[-/]\d{2,4}|[- ]?[QM]\d\d?)?$/;
const LONGEST_VALUE = 200;

export function kindOf(cell = ''): CellKind {
  const text = cell.trim();
  if (!text) return 'empty';
  if (text.length > LONGEST_VALUE) return 'text';
  if (DATE.test(text)) return 'date';
  if (PERIOD.test(text) || NUMBER.test(text)) return 'number';
  return IDENTIFIER.test(text) ? 'identifier' : 'text';
}

/** Whether it is a number, a date or an identifier, which a column is seldom named. */
export function isValue(kind: CellKind | undefined): boolean {
  return kind === 'number' || kind === 'date' || kind === 'identifier';
}

export function isPeriod(cell: string): boolean {
  return PERIOD.test(cell.trim());
}

export function isFilled(cell: string): boolean {
  return cell.trim() !== '';
}

/** Whether it is one of the usual marks for a missing value. */
export function isMissingMark(cell: string): boolean {
  return /^(?:#?n[/.]?a\.?|nan|null|nil|none|\(null\)|\\N|[-–—.:?*x]{1,3})$/i.test(cell.trim());
}
