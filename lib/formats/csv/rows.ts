import type { StrayQuotes } from '../guess/stray-quotes.js';
import type { Line } from '../lines.js';
import type { ParseSession } from '../session.js';
import { CellScanner, type Dialect } from './cells.js';

/** One row as the file has it. */
export interface RawRow {
  readonly text: string;
  /** The line that it starts on. */
  readonly line: number;
  /** Empty if it has a fault. */
  readonly cells: string[];
  /** What is wrong with its quotes. */
  readonly fault: string | undefined;
  /** It has nothing but delimiters and white space. */
  readonly isBlank: boolean;
  /** The row before it is blank. */
  readonly afterGap: boolean;
}

const NEVER_CLOSED = 'a quote is opened and never closed.';
const CLOSED_EARLY =
  'a quoted cell has more text after its closing quote. A quote inside quotes is written twice ("").';
/** A line or a cell costs memory however short it is. So in a row of very many, each counts as at least so many bytes. */
const MANY_LINES = 10_000;
const LINE_WEIGHT = 64;
const MANY_CELLS = 1_000_000;
const CELL_WEIGHT = 16;
/** Giving up on an open quote releases all the lines after it, which must not become rows all at once. */
export const BATCH_ROWS = 2000;

/** Joins lines into rows. A quote that is never closed costs only its own row. */
export class Rows {
  /** The rows that have not been taken yet. */
  rows: RawRow[] = [];
  readonly #scanner: CellScanner;
  /** From `#first` to `#next`, the lines of a row that has a quote open. After them, lines that wait their turn. */
  #lines: Line[] = [];
  #first = 0;
  #next = 0;
  #openBytes = 0;
  /** How many of the row's lines came before that on which its open quote opened. */
  #openedAfter = 0;
  #afterGap = false;
  #ended = false;
  /** The number of the line that was added last. */
  #line = 0;

  constructor(
    readonly session: ParseSession,
    readonly dialect: Dialect,
    readonly strayQuotes?: StrayQuotes,
  ) {
    this.#scanner = new CellScanner(dialect, (count) => {
      const line = this.#lines[this.#first]?.line ?? this.#line;
      if (count > MANY_CELLS) session.limit(count * CELL_WEIGHT, line, 'It has over a million cells. ');
    });
  }

  add(text: string, line: number, ending: string): void {
    this.#line = line;
    if (!this.#lines.length) {
      const scanner = this.#scanner;
      if (scanner.scan(text, ending) === 'complete') return this.#push(text, line, scanner.cells, undefined);
      scanner.reset();
    }
    this.#lines.push({ text, line, ending });
    this.#advance();
  }

  /** There are no more lines. */
  end(): void {
    this.#ended = true;
    this.#advance();
  }

  /** Takes away some rows. It gives none only when it has none. */
  take(): RawRow[] {
    if (!this.rows.length) this.#advance();
    const { rows } = this;
    this.rows = [];
    return rows;
  }

  #advance(): void {
    while (this.rows.length < BATCH_ROWS) {
      if (this.#next < this.#lines.length) this.#scanNextLine();
      else if (this.#ended && this.#first < this.#next) this.#giveUp(NEVER_CLOSED);
      else break;
    }
    if (this.#first * 2 < this.#lines.length) return;
    this.#lines = this.#lines.slice(this.#first);
    this.#next -= this.#first;
    this.#first = 0;
  }

  #scanNextLine(): void {
    const scanner = this.#scanner;
    const { text, ending } = this.#lines[this.#next++]!;
    const count = this.#next - this.#first;
    const { openings } = scanner;
    const result = scanner.scan(text, ending);
    if (result === 'broken') return this.#giveUp(count > this.#openedAfter + 1 ? NEVER_CLOSED : CLOSED_EARLY);
    if (scanner.openings > openings) this.#openedAfter = count - 1;

    this.#openBytes += Buffer.byteLength(text) + (result === 'open' ? ending.length : 0);
    const bytes = Math.max(this.#openBytes, count > MANY_LINES ? count * LINE_WEIGHT : 0);
    this.session.limit(bytes, this.#lines[this.#first]!.line, 'A quote may have been left open. ');
    if (result === 'open' && count !== this.strayQuotes?.enoughLines) return;
    const cells = this.strayQuotes?.inLongCell(this.#lines.slice(this.#first, this.#next));
    if (cells) this.#finish(1, cells);
    else if (result === 'complete') this.#finish(count, scanner.cells);
  }

  /** The bad row ends with the line on which the quote opened. The lines after that are read again, as rows. */
  #giveUp(fault: string): void {
    const cells = this.strayQuotes?.inBadRow(this.#lines[this.#first]!, fault === NEVER_CLOSED);
    if (cells) this.#finish(1, cells);
    else this.#finish(this.#openedAfter + 1, [], fault);
  }

  #finish(count: number, cells: string[], fault?: string): void {
    const lines = this.#lines.slice(this.#first, this.#first + count);
    const text = lines.map(({ text, ending }, index) => (index < count - 1 ? text + ending : text)).join('');
    this.#push(text, lines[0]!.line, cells, fault);
    this.#first += count;
    this.#next = this.#first;
    this.#openBytes = 0;
    this.#openedAfter = 0;
    this.#scanner.reset();
  }

  #push(text: string, line: number, cells: string[], fault: string | undefined): void {
    const blank = isBlank(text, this.dialect.delimiter);
    this.rows.push({ text, line, cells, fault, isBlank: blank, afterGap: this.#afterGap });
    this.#afterGap = blank;
  }
}

/** Whether a row has nothing but delimiters and white space, as a spreadsheet saves an empty one, or `"","",""`. */
export function isBlank(text: string, delimiters: string): boolean {
  if (text.length > 2 && text[0] === '"') {
    return (
      text[1] === '"' && delimiters.includes(text[2]!) && text.split(text[2]!).every((cell) => cell === '""')
    );
  }
  for (let at = 0; at < text.length; at++) {
    const char = text[at]!;
    if (char === ' ' || char === '\t' || char === delimiters) continue;
    if (delimiters.length === 1 || !delimiters.includes(char)) return false;
  }
  return true;
}
