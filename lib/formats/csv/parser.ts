import { warnOfSingleColumn } from '../guess/doubts.js';
import { Sample, type LayoutOptions } from '../guess/sample.js';
import { StrayQuotes } from '../guess/stray-quotes.js';
import { Lines } from '../lines.js';
import type { Parser, ParseSession, ReadOptions } from '../session.js';
import { Rows } from './rows.js';
import { Table, type TableOptions } from './table.js';

/** How to read CSV. Each option overrules a guess. */
export interface CsvOptions extends ReadOptions, LayoutOptions, TableOptions {}

/** CSV: text becomes lines, lines rows, and rows records. The first lines are held back, to guess the layout from. */
export class CsvParser implements Parser {
  readonly #lines: Lines;
  /** Until the layout is guessed. */
  #sample: Sample | undefined;
  #rows: Rows | undefined;
  #table: Table | undefined;
  #state: 'reading' | 'ended' | 'failed' = 'reading';

  constructor(
    readonly session: ParseSession,
    readonly options: CsvOptions,
  ) {
    this.#sample = new Sample(session, options);
    this.#lines = new Lines(session, true, (text, line, ending) => {
      if (!this.#sample) this.#rows!.add(text, line, ending);
      else if (this.#sample.add(text, line, ending)) this.#startTable(false);
    });
  }

  get isHolding(): boolean {
    return this.#sample?.isEmpty === false;
  }

  write(text: string): void {
    this.#lines.write(text);
  }

  pause(): void {
    if (this.#sample?.willDo) this.#startTable(false);
  }

  end(): void {
    this.#lines.end();
    if (this.#sample) this.#startTable(true);
    this.#rows!.end();
    this.#state = 'ended';
  }

  abort(): void {
    this.#state = 'failed';
    if (this.#sample) this.#startTable(false);
  }

  more(): boolean {
    const table = this.#table;
    if (!table) return false;
    const rows = this.#rows!.take();
    for (const row of rows) if (!row.isBlank) table.add(row);
    if (rows.length) return true;
    if (this.#state === 'reading') return false;
    this.#table = undefined;
    if (this.#state === 'ended') table.end();
    else table.abort();
    return true;
  }

  #startTable(isWhole: boolean): void {
    const { session, options } = this;
    const { dialect, lines, rows } = this.#sample!.guess(isWhole);
    if (options.delimiter === undefined) warnOfSingleColumn(session, rows);
    const mayStray = options.quote === undefined && dialect.quote === '"' && rows[0];
    const strayQuotes = mayStray ? new StrayQuotes(session, dialect.delimiter, rows[0]!) : undefined;
    this.#sample = undefined;
    this.#rows = new Rows(session, dialect, strayQuotes);
    this.#table = new Table(session, options, dialect, rows);
    for (const { text, line, ending } of lines) this.#rows.add(text, line, ending);
  }
}
