// Warnings about first rows that are read as they stand, but may mean something else.
import type { RawRow } from '../csv/rows.js';
import { excerpt, type ParseSession } from '../session.js';
import { findUnusedDelimiter } from './dialect.js';
import { findSecondHeader, findSeriesBelowLabels, findValueInHeader } from './header.js';

/** Warns if the first of `rows`, which is on `line`, may be no header, or not all of it. */
export function warnOfHeader(session: ParseSession, rows: RawRow[], line: number): void {
  const value = findValueInHeader(rows);
  if (value !== undefined) {
    const fix = `If the file has no header, set ${session.option('header', false)}, or give it the names. Or else set ${session.option('header', true)}.`;
    const doubt = `this row is read as the header, but ${excerpt(value)} looks like data.`;
    return session.warnAt(line, `${doubt} ${fix}`);
  }
  const skipTo = (first: number): string =>
    `set ${session.option('skipLines', first - 1)} and give the names as ${session.option('header')}.`;
  const series = findSeriesBelowLabels(rows);
  if (series) {
    const doubt = 'the rows above this one look like a preamble, but are read as the header and records.';
    return session.warnAt(series.line, `${doubt} If they are one, ${skipTo(series.line)}`);
  }
  const extra = findSecondHeader(rows.slice(1));
  for (const row of extra) {
    const fix = `If it is one, filter it out, or ${skipTo(rows[extra.length + 1]?.line ?? extra.at(-1)!.line + 1)}`;
    session.warnAt(row.line, `this row looks like a second header, but is read as a record. ${fix}`);
  }
}

/** Warns if `rows` are read as one column, though they seem to have several. */
export function warnOfSingleColumn(session: ParseSession, rows: RawRow[]): void {
  const delimiter = findUnusedDelimiter(rows);
  if (!delimiter) return;
  const { line, text } = rows[0]!;
  const confirm = `Or else set ${session.option('delimiter', ',')}.`;
  const fix = text.startsWith('"')
    ? 'If a spreadsheet has put each whole row in quotes, read the file as it was before that.'
    : `If that is the delimiter, set ${session.option('delimiter', delimiter)}.`;
  session.warnAt(
    line,
    `the file is read as one column, but each row holds ${excerpt(delimiter)}. ${fix} ${confirm}`,
  );
}
