import Papa from 'papaparse';
import { Lines, type OnLine } from '../lines.js';
import { excerpt, type Parser, type ParseSession, type ReadOptions } from '../session.js';
import { DELIMITERS, guessLayout, SAMPLE_ROWS, type Layout } from './layout.js';
import { isBlank, Rows, type RawRow } from './rows.js';
import { Table, type TableOptions } from './table.js';

/** How to read CSV. Each option overrules a guess. */
export interface CsvOptions extends ReadOptions, TableOptions {
  /** One character. Default: a comma, a semicolon, a tab or `|`, as the first rows show. */
  delimiter?: string;
  /** How many lines come before the header. Default: those that look like a title. */
  skipLines?: number;
}

/** The start of a file is held back until its layout is known, but no more of it than this. */
const SAMPLE_LENGTH = 1024 * 1024;
/** Giving up on an open quote releases all the rows after it, which must not become records all at once. */
const BATCH_ROWS = 2000;

/** CSV: lines become rows, rows cells, and cells records. */
export class CsvParser implements Parser {
  readonly #lines: Lines;
  #rows: Rows;
  /** The lines so far, while the layout is unknown. */
  #sample: Parameters<OnLine>[] | undefined = [];
  #sampleLength = 0;
  #sampleRows = 0;
  #splitter: Papa.Parser | undefined;
  #table: Table | undefined;
  #ended = false;

  constructor(
    readonly session: ParseSession,
    readonly options: CsvOptions,
  ) {
    this.#rows = new Rows(session, options.delimiter ?? DELIMITERS);
    this.#lines = new Lines(session, true, (text, line, ending) => {
      if (this.#sample) this.#sniff(this.#sample, text, line, ending);
      else this.#rows.add(text, line, ending);
    });
  }

  write(text: string): void {
    this.#lines.write(text);
  }

  end(): void {
    this.#lines.end();
    this.#rows.end();
    if (this.#sample) this.#settle(this.#sample, this.#guess());
    this.#rows.end();
    this.#ended = true;
  }

  more(): boolean {
    const { rows, delimiters } = this.#rows;
    if (!this.#sample && rows.length) {
      this.#convert(
        rows.splice(0, BATCH_ROWS).filter(({ text }) => !isBlank(text, delimiters)),
        delimiters,
      );
      return true;
    }
    if (!this.#ended) return false;
    if (this.#table) this.#table.end();
    else if ((this.options.header ?? true) === true) {
      this.session.warn(`${this.session.name} has no header and no rows.`);
    }
    return false;
  }

  /** Line by line, so that the guess does not depend on the chunks. */
  #sniff(sample: Parameters<OnLine>[], text: string, line: number, ending: string): void {
    const declared = line === 1 && /^"?sep=([^"a-z\d])"?[\t;, ]*$/i.exec(text)?.[1];
    if (declared) this.#rows = new Rows(this.session, this.options.delimiter ?? declared);
    if (declared || line <= (this.options.skipLines ?? 0)) return;
    const { rows, delimiters } = this.#rows;
    if (!sample.length && isBlank(text, delimiters)) return;
    sample.push([text, line, ending]);
    const before = rows.length;
    this.#rows.add(text, line, ending);
    // A blank line costs memory too.
    this.#sampleLength += text.length + 100;
    if (rows.length === before) return;
    const isFull = this.#sampleLength > SAMPLE_LENGTH;
    if (isBlank(rows.at(-1)!.text, delimiters) && !isFull) return;
    const layout = this.#guess();
    const isTold = delimiters.length === 1 && !this.#mayHaveTitle();
    if (isTold || isFull || layout.isPlain || ++this.#sampleRows >= SAMPLE_ROWS) this.#settle(sample, layout);
  }

  #mayHaveTitle(): boolean {
    return this.options.skipLines === undefined && (this.options.header ?? true) === true;
  }

  #guess(): Layout {
    // An unclosed quote can release any number of rows at once.
    const rows = this.#rows.rows.slice(0, SAMPLE_ROWS * 10);
    return guessLayout(rows, this.#rows.delimiters, this.#mayHaveTitle());
  }

  #settle(sample: Parameters<OnLine>[], { delimiter, titles }: Layout): void {
    const { rows, delimiters } = this.#rows;
    const start = titles.length
      ? rows.filter(({ text }) => !isBlank(text, delimiters))[titles.length]!.line
      : 0;
    if (start) {
      const what = `${this.session.name}: the text above line ${start} (${excerpt(titles[0]!.text)}) is skipped as a title.`;
      this.session.warn(
        `${what} Set skipLines: ${start - 1} to confirm that, or skipLines: 0 if it is the header.`,
      );
    }
    this.#sample = undefined;
    this.#rows = new Rows(this.session, delimiter);
    for (const line of sample) if (line[1] >= start) this.#rows.add(...line);
  }

  #convert(rows: RawRow[], delimiter: string): void {
    if (!rows.length) return;
    // One for the whole file: what `Papa.parse` makes on each call keeps its rows alive until a full garbage
    // collection, which halves the rate. Its "fast mode" is the slower one.
    this.#splitter ??= new Papa.Parser({ delimiter, newline: '\n', fastMode: false });
    this.#table ??= new Table(this.session, this.options, delimiter);
    const text = rows.map((row) => (row.fault ? '""' : (row.tidy ?? row.text))).join('\n');
    const { data } = this.#splitter.parse(text, 0, false) as { data: string[][] };
    for (let place = 0; place < rows.length; place++) this.#table.add(rows[place]!, data[place]!);
  }
}
