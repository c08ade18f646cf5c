import type { Dialect } from '../csv/cells.js';
import type { RawRow } from '../csv/rows.js';
import { isFilled, kindOf, type CellKind } from './cell-kind.js';

/** Enough of a row to judge it by. */
const MAX_CELLS = 10_000;
const MAX_LENGTH = 256 * 1024;
const QUOTED = /(?<![^\t;,| ])"[^"]*"/g;

/** A row cut at a delimiter that is only a candidate. */
export class Shape {
  /** With `0` for a quoted number and `q` for other quoted text, whose punctuation says nothing of the row. */
  readonly cells: string[];
  /** How many cells are not empty. */
  readonly filled: number;
  /** How many cells there are, without the empty ones at the end. */
  readonly width: number;
  readonly afterGap: boolean;
  readonly #text: string;
  #texts: string[] | undefined;
  #kinds: CellKind[] | undefined;

  constructor(
    row: RawRow,
    readonly delimiter: string,
    { quote, backslash }: Dialect,
  ) {
    let text = row.text.slice(0, MAX_LENGTH);
    if (backslash) text = text.replace(/\\./g, 'q');
    if (quote !== '"') text = text.replaceAll('"', 'q');
    if (quote && quote !== '"') text = text.replaceAll(quote, '"');
    // Doubled quotes go first: a pattern that steps over each of them overflows the stack on a large cell.
    this.#text = text.replace(/""+/g, (quotes) => (quotes.length % 2 ? '"' : 'q'));
    const masked = this.#text.replace(QUOTED, (quoted) => (isDigits(quoted.slice(1, -1)) ? '0' : 'q'));
    this.cells = masked.split(delimiter, MAX_CELLS);
    this.filled = this.cells.filter(isFilled).length;
    this.width = this.cells.findLastIndex(isFilled) + 1;
    this.afterGap = row.afterGap;
  }

  /** The cells without their quotes, near enough to judge them by. A quoted empty cell is `q`. */
  get texts(): string[] {
    const unquote = (quoted: string): string => quoted.slice(1, -1).replaceAll(this.delimiter, ' ');
    this.#texts ??= this.#text.replace(QUOTED, unquote).split(this.delimiter, MAX_CELLS);
    return this.#texts;
  }

  get kinds(): CellKind[] {
    this.#kinds ??= this.texts.map((text) => (text === 'q' ? 'empty' : kindOf(text)));
    return this.#kinds;
  }

  /** It has several names, and no number, comment mark or label. */
  get isNames(): boolean {
    return this.filled > 1 && !this.cells.some((cell) => isDigits(cell) || /^#|:\s*$/.test(cell));
  }

  /** Its delimiters are the commas of a sentence. */
  get isProse(): boolean {
    return this.width > 1 && this.cells.slice(1, this.width).every((cell) => cell.startsWith(' '));
  }

  /** Whether it could be a row under `header`. */
  fits(header: Shape): boolean {
    return this.cells.length >= header.width && this.width <= header.cells.length;
  }
}

/** A number, a date or a time, written with digits alone. */
export function isDigits(cell: string): boolean {
  return /^[\s+-]*\d[\d\s.,:/-]*$/.test(cell);
}
