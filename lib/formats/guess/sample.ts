import { BATCH_ROWS, isBlank, Rows, type RawRow } from '../csv/rows.js';
import type { Dialect } from '../csv/cells.js';
import type { Line } from '../lines.js';
import { excerpt, type ParseSession } from '../session.js';
import { givenDialect, guessDialect, type QuoteOptions } from './dialect.js';
import { DELIMITERS, guessLayout, OPENING_ROWS, type TableLayout } from './layout.js';
import { COMMENT } from './preamble.js';

/** The options that say where the table is. Each overrules a guess. */
export interface LayoutOptions extends QuoteOptions {
  /** One character. Default: a comma, a semicolon, a tab or `|`, as the first rows show. */
  delimiter?: string;
  /** How many lines come before the header. Default: those that look like a title or a preamble. */
  skipLines?: number;
}

/** What the start of a file has shown. */
export interface Guess {
  readonly dialect: Dialect;
  /** The lines of the sample, from the header on. They have yet to be read. */
  readonly lines: Line[];
  /** The same lines as rows, to look ahead in. None is blank. */
  readonly rows: RawRow[];
}

/** The start of a file is held back to guess from, but no more of it than this. */
const MAX_ROWS = 200;
const MAX_LINES = 5000;
const MAX_LENGTH = 1024 * 1024;
/** Of the comments that a file starts with, only the last so many count towards `MAX_ROWS`. */
const MAX_COMMENTS = 100;
const SEP_LINE = /^"?sep=([^"a-z\d])"?[\t;, ]*$/i;

/** The first lines of a CSV file. It takes them one by one, so that the guess does not depend on the chunks. */
export class Sample {
  readonly #lines: Line[] = [];
  #rows: Rows;
  #length = 0;
  #rowCount = 0;
  /** How many rows at the start are comments. */
  #commentCount = 0;
  readonly #mayHaveTitle: boolean;

  constructor(
    readonly session: ParseSession,
    readonly options: LayoutOptions & { header?: unknown; columns?: unknown },
  ) {
    this.#rows = new Rows(session, this.#dialectFor(options.delimiter ?? DELIMITERS));
    this.#mayHaveTitle = options.skipLines === undefined && (options.header ?? true) === true;
  }

  get isEmpty(): boolean {
    return !this.#lines.length;
  }

  /** Adds a line, and says whether that is enough to guess from. */
  add(text: string, line: number, ending: string): boolean {
    const { delimiter, skipLines = 0, columns } = this.options;
    const declared = line === 1 && SEP_LINE.exec(text)?.[1];
    if (declared) this.#rows = new Rows(this.session, this.#dialectFor(delimiter ?? declared));
    if (declared || line <= skipLines) return false;
    const { rows, dialect } = this.#rows;
    if (this.isEmpty && isBlank(text, dialect.delimiter)) return false;

    const before = rows.length;
    this.#lines.push({ text, line, ending });
    this.#length += text.length;
    this.#rows.add(text, line, ending);
    // A quote that is left open must not keep the sample from ending.
    if (rows.length === before)
      return before > 0 && (this.#lines.length > MAX_LINES || this.#length > MAX_LENGTH);
    if (this.#length > MAX_LENGTH || rows.length >= BATCH_ROWS) return true;
    const countBefore = this.#rowCount;
    for (const row of rows.slice(before)) {
      if (row.isBlank) continue;
      if (this.#mayHaveTitle && this.#commentCount === this.#rowCount && COMMENT.test(row.text))
        this.#commentCount++;
      this.#rowCount++;
    }
    if (this.#rowCount - this.#uncountedComments >= MAX_ROWS) return true;
    // Two columns may yet turn out to be a preamble, and typed columns learn from all the rows that they can get.
    const hasOpening = countBefore < OPENING_ROWS && this.#rowCount >= OPENING_ROWS;
    return hasOpening && !columns && this.#layout().plainWidth > 2;
  }

  /** Whether the lines so far will do, for a source that is slow to give more. */
  get willDo(): boolean {
    const isTold = this.#rows.dialect.delimiter.length === 1 && !this.#mayHaveTitle;
    if (this.#rowCount >= OPENING_ROWS) return true;
    return isTold
      ? this.#rowCount > ((this.options.header ?? true) === true ? 1 : 0)
      : this.#layout().plainWidth > 0;
  }

  /** Guesses, and warns of the lines that it skips. `isWhole` says that the file has no more lines. */
  guess(isWhole: boolean): Guess {
    const { session } = this;
    if (isWhole) this.#rows.end();
    const { delimiter, start } = this.#layout();
    const rows = this.#filledRows();
    const headerLine = start ? rows[start]!.line : 0;
    if (start) {
      const what = `the text above line ${headerLine} (${excerpt(rows[0]!.text)}) is skipped as a title.`;
      const [confirm, change] = [headerLine - 1, 0].map((count) => session.option('skipLines', count));
      session.warn(
        `${session.name}: ${what} Set ${confirm} to confirm that, or ${change} if it is the header.`,
      );
    }
    const lines = this.#lines.filter(({ line }) => line >= headerLine);
    return { lines, ...guessDialect(session, { lines, isWhole }, delimiter, this.options) };
  }

  #dialectFor(delimiters: string): Dialect {
    const { quote } = this.options;
    return givenDialect(
      quote && delimiters.length > 1 ? delimiters.replace(quote, '') : delimiters,
      this.options,
    );
  }

  #layout(): TableLayout {
    return guessLayout(this.#filledRows(), this.#rows.dialect, this.#mayHaveTitle);
  }

  #filledRows(): RawRow[] {
    const rows = this.#rows.rows.filter((row) => !row.isBlank).toSpliced(1, this.#uncountedComments);
    // An unclosed quote can release many rows at once.
    return rows.slice(0, MAX_ROWS);
  }

  get #uncountedComments(): number {
    return Math.max(0, this.#commentCount - MAX_COMMENTS);
  }
}
