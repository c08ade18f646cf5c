import { isMissingMark } from '../guess/cell-kind.js';
import { detach, excerpt, type ParseSession } from '../session.js';
import { dateReader, type DateOrder } from './date.js';
import { numberReader, type Decimal } from './number.js';
import type { RawRow } from './rows.js';

/** What a column's cells become. */
export type ColumnType = 'string' | 'number' | 'date';

/** How cells become values. */
export interface ColumnOptions {
  /** Columns that the file must have, in any case, and their types. An empty number or date is `null`. */
  columns?: Readonly<Record<string, ColumnType>>;
  /** The decimal mark, which settles `1,234`. Default: what the column's other cells show. */
  decimal?: Decimal;
  /** The order of day, month and year, which settles `03/04/2020`. Default: what the column's other cells show. */
  dateOrder?: DateOrder;
  /** The cells that are `null` in a number or date column, such as `['NA', '-']`. An empty one always is. */
  nullValues?: readonly string[];
}

/** Gives a value, or else the words that say why it cannot. */
type Convert = (cell: string, line: number) => number | Date | string;

interface Column {
  name: string;
  /** It has no name in the header. Spreadsheets save such columns empty, and then records do without them. */
  unnamed: boolean;
  convert?: Convert;
}

/** A table's columns, which make a record of a row's cells. */
export class Columns {
  readonly count: number;
  /** Up to the last column that has a name. */
  readonly width: number;
  readonly #columns: Column[];
  /** The keys that every record has. */
  readonly #keys: string[];
  /** Each cell goes under its key as it is. */
  readonly #isPlain: boolean;
  /** V8 keeps a wide record in fast mode only while some object has been given the same keys by definition. */
  readonly #template: Record<string, unknown>;
  readonly #hasProtoKey: boolean;
  readonly #taken: Set<string>;
  /** By name, where the search for a free suffix goes on. */
  readonly #lastSuffixes = new Map<string, number>();

  /** `sample` is the first rows below the header, from which typed columns learn their notation. */
  constructor(
    readonly session: ParseSession,
    readonly options: ColumnOptions,
    header: { names: readonly string[]; line: number; delimiter: string },
    sample: RawRow[],
  ) {
    const columns: Column[] = header.names.map((name, index) => ({
      name: name || nameAt(index),
      unnamed: !name,
    }));
    this.#columns = columns;
    this.#taken = new Set(this.names);
    this.#renameDuplicates(header.line);
    for (const [name, type] of Object.entries(options.columns ?? {})) {
      const column = Object.assign(this.#find(name, header.line), { name, unnamed: false });
      const index = columns.indexOf(column);
      const cells = sample.map((row) => bareValue(row.cells[index] ?? ''));
      const { decimal, dateOrder } = options;
      if (type === 'number')
        column.convert = numberReader(session, { name, decimal, delimiter: header.delimiter }, cells);
      if (type === 'date') column.convert = dateReader(session, dateOrder, cells);
    }
    this.count = columns.length;
    this.width = columns.findLastIndex(({ unnamed }) => !unnamed) + 1;
    this.#keys = columns.filter(({ unnamed }) => !unnamed).map(({ name }) => toPropertyKey(name));
    this.#template = Object.fromEntries(this.#keys.map((key) => [key, '']));
    this.#hasProtoKey = this.#keys.includes('__proto__');
    this.#isPlain = columns.every(({ unnamed, convert }) => !unnamed && !convert);
  }

  /** The names of the columns, in the file's order. */
  get names(): string[] {
    return this.#columns.map(({ name }) => name);
  }

  /** The record, or else the words that say which cell is bad. A missing cell is empty. */
  toRecord({ cells, line }: RawRow): Record<string, unknown> | string {
    if (this.#isPlain && cells.length === this.count) return this.#fill(cells);
    const values: unknown[] = [];
    let extras: [string, string][] | undefined;
    for (let index = 0; index < this.count || index < cells.length; index++) {
      const column = this.#columns[index];
      const cell = cells[index] ?? '';
      if (!column || column.unnamed) {
        if (column ? cell : cell.trim())
          (extras ??= []).push([column?.name ?? this.#freeName(nameAt(index)), detach(cell)]);
      } else if (column.convert) {
        const value = this.#convert(column.convert, cell, line);
        if (typeof value === 'string') return `${excerpt(cell)} in column ${excerpt(column.name)} ${value}`;
        values.push(value);
      } else values.push(cell);
    }
    const record = this.#fill(values);
    if (extras) for (const [name, cell] of extras) record[name] = cell;
    return record;
  }

  #convert(convert: Convert, cell: string, line: number): ReturnType<Convert> | null {
    const text = bareValue(cell);
    if (!text || this.options.nullValues?.includes(text)) return null;
    const value = convert(text, line);
    if (typeof value !== 'string' || !value.startsWith('is not a')) return value;
    const nullValues = this.session.option('nullValues', isMissingMark(text) ? [text] : undefined);
    return `${value} If it stands for a missing value, set ${nullValues}.`;
  }

  #fill(values: unknown[]): Record<string, unknown> {
    const keys = this.#keys;
    const { length } = keys;
    // V8 is slow to add keys to a copy, as stages do. But only a copy has `__proto__` as an ordinary key.
    const record: Record<string, unknown> = this.#hasProtoKey ? { ...this.#template } : {};
    // V8 caches one key for each assignment in the source. Spelled out, these save a fifth of the time to read a file.
    if (length > 0) record[keys[0]!] = own(values[0]);
    if (length > 1) record[keys[1]!] = own(values[1]);
    if (length > 2) record[keys[2]!] = own(values[2]);
    if (length > 3) record[keys[3]!] = own(values[3]);
    if (length > 4) record[keys[4]!] = own(values[4]);
    if (length > 5) record[keys[5]!] = own(values[5]);
    if (length > 6) record[keys[6]!] = own(values[6]);
    if (length > 7) record[keys[7]!] = own(values[7]);
    if (length > 8) record[keys[8]!] = own(values[8]);
    if (length > 9) record[keys[9]!] = own(values[9]);
    if (length > 10) record[keys[10]!] = own(values[10]);
    if (length > 11) record[keys[11]!] = own(values[11]);
    for (let index = 12; index < length; index++) record[keys[index]!] = own(values[index]);
    return record;
  }

  #renameDuplicates(line: number): void {
    const seen = new Set<string>();
    const renamed: string[] = [];
    // A name that the file gives comes before one that was made up.
    for (const column of this.#columns.toSorted((a, b) => Number(a.unnamed) - Number(b.unnamed))) {
      const { name } = column;
      if (seen.has(name)) {
        column.name = this.#freeName(name);
        this.#taken.add(column.name);
        if (renamed.length < 10) renamed.push(`${excerpt(name)} to ${excerpt(column.name)}`);
      }
      seen.add(name);
    }
    if (!renamed.length) return;
    const fix = `To name them yourself, set ${this.session.option('header')} and ${this.session.option('skipLines', line)}.`;
    this.session.warnAt(
      line,
      `columns share a name, so the later ones are renamed: ${renamed.join(', ')}. ${fix}`,
    );
  }

  /** `name`, or if a column has that, `name_2`, `name_3` and so on. */
  #freeName(name: string): string {
    if (!this.#taken.has(name)) return name;
    let suffix = this.#lastSuffixes.get(name) ?? 2;
    while (this.#taken.has(`${name}_${suffix}`)) suffix++;
    this.#lastSuffixes.set(name, suffix);
    return `${name}_${suffix}`;
  }

  #find(name: string, line: number): Column {
    const columns = this.#columns;
    const exact = columns.find((column) => column.name === name);
    const alike = exact ? [exact] : columns.filter((column) => fold(column.name) === fold(name));
    if (alike.length === 1) return alike[0]!;
    const names = columns.slice(0, 30).map((column) => excerpt(column.name));
    const problem = `${alike.length ? 'more than one' : 'no'} column matches ${excerpt(name)} of the ${this.session.option('columns')} option.`;
    throw this.session.error('BAD_HEADER', line, `${problem} The header has: ${names.join(', ')}.`);
  }
}

/** The name of a column that has none. */
export function nameAt(index: number): string {
  return `column${index + 1}`;
}

function own(value: unknown): unknown {
  return typeof value === 'string' ? detach(value) : value;
}

/** The same text, as the string that V8 keeps for keys. Any other has to be looked up at each assignment. */
function toPropertyKey(name: string): string {
  return Object.keys({ [name]: 0 })[0]!;
}

/** Without the `="…"` or the `'` by which an export keeps a spreadsheet from converting a cell. */
function bareValue(cell: string): string {
  const text = cell.trim();
  if (text.startsWith('="') && text.endsWith('"')) return text.slice(2, -1).trim();
  return text.startsWith("'") ? text.slice(1) : text;
}

function fold(name: string): string {
  return name.normalize().toLowerCase().replace(/\s+/g, ' ').trim();
}
