import { guessTrailingDelimiters } from '../guess/dialect.js';
import { warnOfHeader } from '../guess/doubts.js';
import { Footer, looksLikeSummary } from '../guess/footer.js';
import { BadRow, detach, excerpt, type ParseSession } from '../session.js';
import type { Dialect } from './cells.js';
import { Columns, nameAt, type ColumnOptions } from './columns.js';
import type { RawRow } from './rows.js';

/** How rows become records. */
export interface TableOptions extends ColumnOptions {
  /** For a file with no header row: the names of its columns, or `false` for `column1`, `column2` and so on. */
  header?: boolean | readonly string[];
  /** Reads a row with too few cells as if the rest were empty, and keeps extra cells as `column4` and so on. Default: false. */
  ragged?: boolean;
  /** How many rows at the end are not records, blank ones not counted. Default: those that look like a footer. */
  skipFooter?: number;
}

/** So many of the last records are looked at for totals and notes. */
const RECENT_ROWS = 4;

/** Learns the columns from the first row, and makes records of the rest. */
export class Table {
  #columns: Columns | undefined;
  /** The most cells that a row may have, if those beyond the columns are empty. */
  #maxCells = 0;
  /** The header's text, to know it again where files were joined. */
  #headerText: string | undefined;
  /** Undefined if `skipFooter` says what the footer is. */
  readonly #footer: Footer | undefined;
  /** The last rows, of which `skipFooter` are always held back. */
  readonly #delayed: RawRow[] = [];
  /** The rows of the last records, as a ring. */
  readonly #recent: RawRow[] = [];
  #recordCount = 0;

  /** `sample` is the first rows, header included. They are added again, like all others. */
  constructor(
    readonly session: ParseSession,
    readonly options: TableOptions,
    readonly dialect: Dialect,
    private sample: RawRow[],
  ) {
    if (options.skipFooter === undefined) this.#footer = new Footer();
  }

  add(row: RawRow): void {
    if (!this.#columns && (this.options.header ?? true) === true) return this.#readHeader(row);
    const footer = this.#footer;
    if (!footer) {
      if (this.#delayed.push(row) > this.options.skipFooter!) this.#emitAll([this.#delayed.shift()!]);
      return;
    }
    const result = this.#read(row);
    const isGood = !(result instanceof BadRow);
    if (!isGood || row.afterGap || footer.rows.length) {
      if (footer.holds(row, isGood, this.#recentRow(1))) return;
      this.#emitAll(footer.release());
    }
    this.#emit(row, result);
  }

  /** The file has ended, so the rows held back are its footer. */
  end(): void {
    const { session } = this;
    if (!this.#columns && (this.options.header ?? true) === true) {
      session.warn(`${session.name} has no header and no rows.`);
    }
    if (!this.#footer) return;
    if (this.#footer.mayBeData) this.abort();
    const footer = this.#footer.release();
    this.#warnOfSummary(footer.length);
    if (!footer.length) return;
    const what = `the text from here on (${excerpt(footer[0]!.text)}) is skipped as a footer.`;
    const [confirm, change] = [footer.length, 0].map((count) => session.option('skipFooter', count));
    session.warnAt(
      footer[0]!.line,
      `${what} Set ${confirm} to confirm that, or ${change} if it is part of the table.`,
    );
  }

  /** The file breaks off, so the rows held back as a footer are none. */
  abort(): void {
    this.#emitAll(this.#footer?.release() ?? []);
  }

  #emitAll(rows: RawRow[]): void {
    for (const row of rows) this.#emit(row, this.#read(row));
  }

  #emit(row: RawRow, result: object): void {
    this.session.add(result, row.line);
    if (!(result instanceof BadRow)) this.#recent[this.#recordCount++ % RECENT_ROWS] = row;
  }

  /** The row of the last record, for 1; of the one before it, for 2. */
  #recentRow(back: number): RawRow | undefined {
    return back > this.#recordCount ? undefined : this.#recent[(this.#recordCount - back) % RECENT_ROWS];
  }

  /** A record or a `BadRow`. */
  #read(row: RawRow): object {
    const { session } = this;
    const { text, line, cells, fault } = row;
    if (fault) return session.badRow('BAD_ROW', line, `${fault} ${this.#quoteAdvice(text)}`, text);
    const misdecoded = session.checkDecoding(text, line);
    if (misdecoded) return misdecoded;
    const columns = this.#columns ?? this.#nameWithoutHeader(row);
    if (this.#repeatsHeader(text)) {
      return session.badRow('BAD_ROW', line, 'the header is repeated here, as when files are joined.', text);
    }
    if (cells.length !== columns.count && !this.#fits(cells)) {
      return session.badRow('BAD_ROW', line, this.#widthError(row), text);
    }
    const record = columns.toRecord(row);
    return typeof record === 'string' ? session.badRow('BAD_CELL', line, record, text) : record;
  }

  #repeatsHeader(text: string): boolean {
    const header = this.#headerText;
    if (header === undefined) return false;
    if (text.length === header.length) return text === header;
    return text.length === header.length + 1 && text[0] === '\ufeff' && text.endsWith(header);
  }

  #fits(cells: string[]): boolean {
    const { width, count } = this.#columns!;
    if (this.options.ragged) return true;
    return (
      cells.length >= width &&
      cells.length <= this.#maxCells &&
      cells.slice(count).every((cell) => !cell.trim())
    );
  }

  #widthError({ cells, text }: RawRow): string {
    const { session } = this;
    const { width } = this.#columns!;
    const ragged = session.option('ragged', true);
    const count = `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${width}.`;
    const misread = `If the header was misread, set ${session.option('delimiter')} or ${session.option('skipLines')}.`;
    if (cells.length < width) {
      return `${count} It may be cut short. If rows leave out their last cells, set ${ragged}. ${misread}`;
    }
    const fix = `A cell that holds ${excerpt(this.dialect.delimiter)} needs quotes.`;
    if (this.#hasBackslashEscape(text)) return `${count} ${fix} ${this.#quoteAdvice(text)}`;
    if (!cells.slice(width).some(Boolean))
      return `${count} ${fix} If the row only ends with a delimiter, set ${ragged}.`;
    return `${count} ${fix} To keep the extra cells, set ${ragged}. ${misread}`;
  }

  #quoteAdvice(text: string): string {
    return this.#hasBackslashEscape(text)
      ? `If a backslash is the file's escape, set ${this.session.option('escape', '\\')}.`
      : `If the file's quotes are ordinary text, set ${this.session.option('quote', false)}.`;
  }

  #hasBackslashEscape(text: string): boolean {
    const { backslash, quote, delimiter } = this.dialect;
    return !backslash && (text.includes(`\\${quote || '"'}`) || text.includes(`\\${delimiter}`));
  }

  #readHeader({ text, line, fault, cells }: RawRow): void {
    const { session } = this;
    if (text.includes('\0')) {
      const fix = `If it is UTF-16 with no byte-order mark, set ${session.option('encoding', 'utf-16le')}.`;
      throw session.error('NOT_TEXT', line, `this is not text. ${fix}`);
    }
    const other = /^\s*(?:(\[\s*{|{\s*"|[[{]\s*$)|<(?:!doctype|html|\?xml|table))/i.exec(text);
    if (other) {
      const json = `JSON, not CSV. Use ${session.reader('json')} or ${session.reader('jsonl')}.`;
      throw session.error('BAD_HEADER', line, `this looks like ${other[1] ? json : 'HTML or XML, not CSV.'}`);
    }
    if (fault) throw session.error('BAD_HEADER', line, `in the header, ${fault} ${this.#quoteAdvice(text)}`);
    const misdecoded = session.checkDecoding(text, line);
    if (misdecoded) throw misdecoded.error;

    if (this.options.header === undefined) warnOfHeader(session, this.sample, line);
    this.#name(
      cells.map((cell) => cell.trim()),
      line,
      this.sample.slice(1),
    );
    // A writer can tell a record from such a header, by putting quotes around its first cell.
    if (cells.length > 1 && /^[\p{L}\p{N}_][\p{L}\p{N}_ ]*$/u.test(cells[0]!) && !/ {2}| $/.test(cells[0]!)) {
      this.#headerText = detach(text);
    }
  }

  #nameWithoutHeader({ cells, line }: RawRow): Columns {
    const { header } = this.options;
    return this.#name(
      header ? (header as string[]) : cells.map((_, index) => nameAt(index)),
      line,
      this.sample,
    );
  }

  #name(names: readonly string[], line: number, rows: RawRow[]): Columns {
    const { delimiter } = this.dialect;
    this.#maxCells = names.length + guessTrailingDelimiters(rows, names.length);
    const whole = rows.filter(({ cells }) => cells.length <= this.#maxCells);
    this.#columns = new Columns(this.session, this.options, { names, line, delimiter }, whole);
    this.session.columnNames = this.#columns.names;
    this.sample = [];
    return this.#columns;
  }

  #warnOfSummary(footerRows: number): void {
    const earlier = Math.min(this.#recordCount, RECENT_ROWS);
    for (let back = Math.max(1, earlier - 1); back > 0 && this.#recordCount; back--) {
      const row = this.#recentRow(back)!;
      const kind = looksLikeSummary(row, back < earlier ? this.#recentRow(earlier) : undefined);
      if (!kind) continue;
      if (back === RECENT_ROWS - 1 && looksLikeSummary(this.#recentRow(RECENT_ROWS)!, undefined)) {
        const fix = `If they are, set ${this.session.option('skipFooter')} to their number.`;
        return this.session.warnAt(
          row.line,
          `the last rows look like totals, but are read as records. ${fix}`,
        );
      }
      const fix = `If it is one, set ${this.session.option('skipFooter', back + footerRows)}.`;
      const which = back === 1 ? 'the last row' : 'this row';
      return this.session.warnAt(row.line, `${which} looks like a ${kind}, but is read as a record. ${fix}`);
    }
  }
}
