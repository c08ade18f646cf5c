/** How a file separates and quotes its cells. */
export interface Dialect {
  /** Any of these characters ends a cell. There are several only while the delimiter is being guessed. */
  readonly delimiter: string;
  readonly quote: string | false;
  /** A backslash escapes a quote, the delimiter or another backslash. */
  readonly backslash: boolean;
  /** White space around an unquoted cell is dropped. */
  readonly trim: boolean;
}

/** After a line, the row is complete, or a quoted cell goes on, or text follows a closing quote. */
export type ScanResult = 'complete' | 'open' | 'broken';

const SPACE = 0x20;
const TAB = 0x09;
const BACKSLASH = 0x5c;

/** Splits the lines of one row after another into cells. A quote opens only at the start of a cell: in `5" disk` it is text. */
export class CellScanner {
  /** The cells of the row that was last completed. */
  cells: string[] = [];
  /** Counts the quotes that were opened and not closed on the same line. */
  openings = 0;
  #count = 0;
  /** The text so far of a quoted cell that goes on in the next line. */
  #openCell: string | undefined;
  /** Copied for each row, which is faster than growing an array. */
  #blankRow: string[] = [];
  readonly #delimiter: string;
  readonly #quote: string;
  readonly #quoteCode: number;
  readonly #backslash: boolean;
  readonly #trim: boolean;

  /** `checkCount` is told of a row with very many cells while it grows, and may throw. */
  constructor(
    { delimiter, quote, backslash, trim }: Dialect,
    readonly checkCount: (count: number) => void,
  ) {
    this.#delimiter = delimiter;
    this.#quote = quote || '';
    this.#quoteCode = quote ? quote.charCodeAt(0) : -1;
    this.#backslash = backslash;
    this.#trim = trim;
  }

  /** Forgets a row that was left open. */
  reset(): void {
    this.#openCell = undefined;
  }

  /** Takes the next line, and the characters that ended it. */
  scan(text: string, ending: string): ScanResult {
    const { length } = text;
    let earlier = this.#openCell;
    const cells = earlier === undefined ? this.#blankRow.slice() : this.cells;
    let count = earlier === undefined ? 0 : this.#count;
    this.cells = cells;
    this.#openCell = undefined;

    for (let at = 0; at <= length; at++) {
      const start = earlier === undefined ? this.#afterOpeningQuote(text, at) : 0;
      if (start < 0) {
        const end = this.#nextDelimiter(text, at);
        const cell = text.slice(at, end);
        cells[count++] = this.#backslash || this.#trim ? this.#tidy(cell) : cell;
        at = end;
      } else {
        let end = this.#next(this.#quote, text, start);
        let hasEscapes = this.#backslash;
        while (end + 1 < length && text.charCodeAt(end + 1) === this.#quoteCode) {
          hasEscapes = true;
          end = this.#next(this.#quote, text, end + 2);
        }
        let cell = text.slice(start, end);
        if (hasEscapes) cell = this.#unescape(cell, true);
        if (earlier !== undefined) cell = earlier + cell;
        if (end === length) {
          if (earlier === undefined) this.openings++;
          this.#openCell = cell + ending;
          this.#count = count;
          return 'open';
        }
        earlier = undefined;
        cells[count++] = cell;
        at = this.#skipPadding(text, end + 1);
        if (at < length && !this.#isDelimiter(text.charCodeAt(at))) return 'broken';
      }
      if (count % 0x10000 === 0) this.checkCount(count);
    }

    if (count !== this.#blankRow.length) {
      cells.length = count;
      this.#blankRow = cells.map(() => '');
    }
    return 'complete';
  }

  /** Where the text of the quoted cell at `at` starts, or -1 if the cell is not quoted. */
  #afterOpeningQuote(text: string, at: number): number {
    if (at === text.length) return -1;
    const code = text.charCodeAt(at);
    if (code === this.#quoteCode) return at + 1;
    if (code > SPACE) return -1;
    const first = this.#skipPadding(text, at);
    return first < text.length && text.charCodeAt(first) === this.#quoteCode ? first + 1 : -1;
  }

  /** Steps over the spaces and tabs that may stand between a quote and a delimiter. */
  #skipPadding(text: string, from: number): number {
    let at = from;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if ((code !== SPACE && code !== TAB) || this.#isDelimiter(code)) break;
    }
    return at;
  }

  #isDelimiter(code: number): boolean {
    const delimiter = this.#delimiter;
    if (code === delimiter.charCodeAt(0)) return true;
    return delimiter.length > 1 && delimiter.includes(String.fromCharCode(code));
  }

  #nextDelimiter(text: string, from: number): number {
    if (this.#delimiter.length === 1) return this.#next(this.#delimiter, text, from);
    let at = from;
    while (at < text.length && !this.#isDelimiter(text.charCodeAt(at))) at++;
    return at;
  }

  /** The index of the next `char` that is not escaped, or else the length of `text`. */
  #next(char: string, text: string, from: number): number {
    let at = text.indexOf(char, from);
    if (this.#backslash) while (at > 0 && isEscaped(text, at)) at = text.indexOf(char, at + 1);
    return at < 0 ? text.length : at;
  }

  #tidy(cell: string): string {
    const text = this.#trim ? cell.trim() : cell;
    return this.#backslash ? this.#unescape(text, false) : text;
  }

  #unescape(cell: string, isQuoted: boolean): string {
    const quote = this.#quote;
    if (!this.#backslash) return cell.split(quote + quote).join(quote);
    let text = '';
    let copied = 0;
    for (let at = 0; at < cell.length - 1; at++) {
      const char = cell[at];
      const next = cell[at + 1];
      const escapes = char === '\\' && (next === '\\' || next === quote || next === this.#delimiter);
      if (!escapes && !(isQuoted && char === quote && next === quote)) continue;
      text += cell.slice(copied, at);
      copied = ++at;
    }
    return text + cell.slice(copied);
  }
}

/** Whether an odd number of backslashes comes before `at`. */
function isEscaped(text: string, at: number): boolean {
  let first = at;
  while (first > 0 && text.charCodeAt(first - 1) === BACKSLASH) first--;
  return (at - first) % 2 === 1;
}
