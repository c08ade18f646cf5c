import { detach, excerpt, type ParseSession } from '../session.js';
import { toDate, type DateOrder } from './date.js';
import { numberReader, type Decimal } from './number.js';
import type { RawRow } from './rows.js';

/** What a column's cells become. */
export type ColumnType = 'string' | 'number' | 'date';

/** How rows become records. */
export interface TableOptions {
  /** For a file with no header row: the names of its columns, or `false` for `column1`, `column2` and so on. */
  header?: boolean | readonly string[];
  /** Columns that the file must have, in any case, and their types. An empty number or date is `null`. */
  columns?: Readonly<Record<string, ColumnType>>;
  /** The decimal mark, which settles `1,234`. */
  decimal?: Decimal;
  /** The order of day, month and year, which settles `03/04/2020`. */
  dateOrder?: DateOrder;
}

/** Gives a value, or else the words that say why it cannot. */
type Convert = (cell: string) => number | Date | string;

interface Column {
  name: string;
  /** It has no name in the header. Spreadsheets save such columns empty, and then records do without them. */
  unnamed: boolean;
  convert?: Convert;
}

const TOTAL = /^[" ]*(?:(?:grand )?totals?|sum|summe|gesamt|totaal|totale|合計|合计|итого)[": ]*$/i;

/** Learns the columns from the first row, and makes records of the rest. */
export class Table {
  #columns: Column[] | undefined;
  /** Up to the last column that has a name. */
  #width = 0;
  #template: Record<string, unknown> = {};
  /** The header's text, to know it again where files were joined. */
  #headerText: string | undefined;
  /** The header has a space after each delimiter, so the spaces around cells are only there for the eye. */
  #spaced = false;
  #last: RawRow | undefined;

  constructor(
    readonly session: ParseSession,
    readonly options: TableOptions,
    readonly delimiter: string,
  ) {}

  add(row: RawRow, cells: string[]): void {
    const { session } = this;
    const { text, line, fault } = row;
    const { header = true } = this.options;
    if (!this.#columns && header === true) return this.#readHeader(row, cells);
    if (fault) return session.reject('BAD_ROW', line, fault, text);
    if (session.rejectsDamaged(text, line)) return;
    if (!this.#columns)
      this.#name(header ? (header as string[]) : cells.map((_, place) => nameAt(place)), line);
    const problem = this.#rowError(text, cells);
    if (problem) session.reject('BAD_ROW', line, problem, text);
    else
      this.#addRecord((this.#last = row), this.#spaced ? cells.map((cell) => unspaced(cell, text)) : cells);
  }

  end(): void {
    const { name, warn } = this.session;
    if (!this.#last || !TOTAL.test(this.#last.text.split(this.delimiter).find((cell) => cell.trim()) ?? ''))
      return;
    warn(
      `${name}, line ${this.#last.line}: the last row looks like a total, but is read as a record. If it is one, filter it out.`,
    );
  }

  #rowError(text: string, cells: string[]): string | undefined {
    if (text === this.#headerText || (text[0] === '\ufeff' && text.slice(1) === this.#headerText)) {
      return 'the header is repeated here, as when files are joined.';
    }
    if (cells.length >= this.#width && cells.length <= this.#columns!.length) return;
    const fix =
      cells.length > this.#width ? `A cell that holds ${excerpt(this.delimiter)} needs quotes. ` : '';
    const count = `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${this.#width}.`;
    if (fix && !cells.slice(this.#width).some(Boolean)) {
      return `${count} ${fix}If every row ends with a delimiter, end the header with one too.`;
    }
    return `${count} ${fix}If the header was misread, set delimiter or skipLines.`;
  }

  #addRecord({ text, line }: RawRow, cells: string[]): void {
    const columns = this.#columns!;
    // The copy has every key as its own already, so `__proto__` is assigned like any other.
    const record = { ...this.#template };
    for (let place = 0; place < cells.length; place++) {
      const { name, unnamed, convert } = columns[place]!;
      const cell = cells[place]!;
      if (convert) {
        const trimmed = cell.trim();
        const value = trimmed ? convert(trimmed) : null;
        if (typeof value === 'string') {
          return this.session.reject(
            'BAD_CELL',
            line,
            `${excerpt(cell)} in column ${excerpt(name)} ${value}`,
            text,
          );
        }
        record[name] = value;
      } else if (!unnamed || cell) record[name] = detach(cell);
    }
    this.session.found.push(record);
  }

  #readHeader({ text, line, fault }: RawRow, cells: string[]): void {
    const { session } = this;
    if (text.includes('\0')) {
      const problem = `this is not text. If it is UTF-16 with no byte-order mark, set encoding: 'utf-16le'.`;
      throw session.error('NOT_TEXT', line, problem);
    }
    const other = /^\s*(?:(\[\s*{|{\s*"|[[{]\s*$)|<(?:!doctype|html|\?xml|table))/i.exec(text);
    if (other) {
      const problem = other[1] ? 'JSON, not CSV. Use readJson or readJsonl.' : 'HTML or XML, not CSV.';
      throw session.error('BAD_HEADER', line, `this looks like ${problem}`);
    }
    if (fault) throw session.error('BAD_HEADER', line, `in the header, ${fault}`);
    if (session.rejectsDamaged(text, line)) throw (session.found.pop() as { error: Error }).error;
    const names = cells.map((cell) => cell.trim());
    this.#name(names, line);
    this.#spaced = cells.length > 1 && !text.replaceAll(`${this.delimiter} `, '').includes(this.delimiter);
    // A writer can tell a record from such a header, by putting quotes around its first cell.
    if (cells.length > 1 && /^[\p{L}\p{N}_]+( [\p{L}\p{N}_]+)*$/u.test(cells[0]!))
      this.#headerText = detach(text);
  }

  #name(names: readonly string[], line: number): void {
    const columns: Column[] = names.map((name, place) => ({ name: name || nameAt(place), unnamed: !name }));
    const { columns: types = {}, decimal, dateOrder } = this.options;
    for (const [name, type] of Object.entries(types)) {
      const column = Object.assign(this.#find(columns, name, line), { name, unnamed: false });
      if (type === 'number') column.convert = numberReader(decimal, this.delimiter);
      if (type === 'date') column.convert = (cell) => toDate(cell, dateOrder);
    }
    const seen = new Set<string>();
    for (const { name } of columns) {
      if (seen.size < seen.add(name).size) continue;
      const fix = `Rename one, or name them all: { header: [...], skipLines: ${line} }.`;
      throw this.session.error('BAD_HEADER', line, `two columns are named ${excerpt(name)}. ${fix}`);
    }
    this.#columns = columns;
    this.#width = columns.findLastIndex(({ unnamed }) => !unnamed) + 1;
    this.#template = Object.fromEntries(
      columns.filter(({ unnamed }) => !unnamed).map(({ name }) => [name, '']),
    );
  }

  #find(columns: Column[], name: string, line: number): Column {
    const exact = columns.find((column) => column.name === name);
    const alike = exact ? [exact] : columns.filter((column) => fold(column.name) === fold(name));
    if (alike.length === 1) return alike[0]!;
    const names = columns.slice(0, 30).map((column) => excerpt(column.name));
    const problem = `${alike.length ? 'more than one' : 'no'} column matches ${excerpt(name)} of the columns option.`;
    throw this.session.error('BAD_HEADER', line, `${problem} The header has: ${names.join(', ')}.`);
  }
}

/** The name of a column that has none. */
function nameAt(place: number): string {
  return `column${place + 1}`;
}

/** Spaces inside quotes are the cell's own. */
function unspaced(cell: string, text: string): string {
  return text.includes(`"${cell.replaceAll('"', '""')}"`) ? cell : cell.trim();
}

function fold(name: string): string {
  return name.normalize().toLowerCase().replace(/\s+/g, ' ').trim();
}
