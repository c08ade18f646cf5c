import { DuctedError, isError, describeValue } from '../../base/errors.js';
import { toJson } from '../json/stringify.js';
import { excerpt } from '../session.js';

/** How to write CSV. */
export interface WriteCsvOptions {
  /** The keys to write, in order. Default: every key of every record. */
  columns?: readonly string[];
  /** One character. Default: a comma. */
  delimiter?: string;
  /** Starts with a byte-order mark, without which Excel does not take a file for UTF-8. Default: false. */
  bom?: boolean;
  /** Puts `'` before a cell that a spreadsheet would run as a formula. Default: true. */
  escapeFormulas?: boolean;
}

/** Every delimiter that a reader might guess, and the white space that it might trim. */
const NEEDS_QUOTES = /[",;|\t\r\n]|^\s|\s$/;
/** At the start of a file, anything but a letter or a digit may be taken for the mark of another format. */
const PLAIN_NAME = /^[\p{L}\p{N}_']/u;
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
/** A signed number, or the dash that stands for none. */
const HARMLESS = /^[+-](?:[\d.,]+(?:e[+-]?\d+)?%?)?$/i;

/** Turns records into the lines of one CSV file. */
export class CsvWriter {
  /** A key came after the header was given out, so the text so far has to go through `widen`. */
  headerIsStale = false;
  #columns: string[];
  readonly #known: Set<string>;
  readonly #delimiter: string;
  #header: string | undefined;
  /** Records with no keys that came before any column was known. */
  #waiting = 0;

  /** `canWiden` says whether the text can still be changed after it was given out. `keysOf` gives a record's keys in order. */
  constructor(
    readonly options: WriteCsvOptions,
    readonly canWiden: boolean,
    readonly keysOf: (record: object) => string[],
  ) {
    this.#columns = [...(options.columns ?? [])];
    this.#known = new Set([...this.#columns, '_headers']);
    this.#delimiter = options.delimiter ?? ',';
  }

  /** The record's line, after the header if it is the first. If it throws, nothing has changed. */
  write(record: unknown): string {
    if (typeof record !== 'object' || !record || Symbol.iterator in record) {
      const problem = `A CSV row is made of an object's keys, but this record is ${describeValue(record)}.`;
      throw new DuctedError('BAD_RECORD', `${problem} Turn it into an object such as { value }.`);
    }
    const added = this.options.columns ? undefined : this.#newKeys(record);
    const columns = added ? [...this.#columns, ...added] : this.#columns;
    if (!columns.length) return (this.#waiting++, '');
    const line = this.#line(record as Record<string, unknown>, columns);
    this.#columns = columns;
    for (const key of added ?? []) this.#known.add(key);
    if (this.#header === undefined) return this.#start() + this.#mark(line);
    if (added) {
      this.headerIsStale = true;
      this.#makeHeader();
    }
    return this.#mark(line);
  }

  /** The header, if there are columns and no record has brought it out. */
  end(): string {
    return this.#header === undefined && this.#columns.length ? this.#start() : '';
  }

  /** Takes all the text that was given out, and gives it with the final header and rows of that width. */
  async *widen(chunks: AsyncIterable<string>): AsyncGenerator<string> {
    const delimiter = this.#delimiter;
    let inHeader = true;
    let inQuotes = false;
    let cells = 1;
    yield this.#makeHeader();
    for await (const chunk of chunks) {
      let text = '';
      let from = 0;
      for (let at = 0; at < chunk.length; at++) {
        const char = chunk[at];
        if (char === '"') inQuotes = !inQuotes;
        else if (inQuotes) continue;
        else if (char === delimiter) cells++;
        else if (char === '\n') {
          if (!inHeader)
            text += `${chunk.slice(from, at)}${delimiter.repeat(this.#columns.length - cells)}\n`;
          inHeader = false;
          from = at + 1;
          cells = 1;
        }
      }
      if (!inHeader) yield text + chunk.slice(from);
    }
  }

  #newKeys(record: object): string[] | undefined {
    const keys = Object.keys(record);
    let added: string[] | undefined;
    for (let place = 0; place < keys.length; place++) {
      const key = keys[place]!;
      if (key !== this.#columns[place] && !this.#known.has(key)) (added ??= []).push(key);
    }
    if (!added) return;
    if (this.#header === undefined || this.canWiden)
      return this.keysOf(record).filter((key) => !this.#known.has(key));
    const problem = `The record has the key ${excerpt(added[0]!)}, but the header has gone to the stream without it.`;
    throw new DuctedError(
      'NEW_COLUMN',
      `${problem} List the keys in the columns option, or write to a path.`,
    );
  }

  #line(record: Record<string, unknown>, columns: string[]): string {
    let line = '';
    for (let place = 0; place < columns.length; place++) {
      const key = columns[place]!;
      const value = record[key];
      if (place) line += this.#delimiter;
      if (typeof value === 'string') line += this.#cell(value);
      // A record that lacks a column named `constructor` still inherits one.
      else if (!(key in Object.prototype) || Object.hasOwn(record, key)) line += this.#cell(textOf(value));
    }
    return line;
  }

  /** Quotes set a record apart from the rows that a reader does not take for one: an empty row, and the header again. */
  #mark(line: string): string {
    if (line.length < this.#columns.length) return `""${line}\n`;
    if (line !== this.#header || line[0] === '"') return `${line}\n`;
    const [first] = line.split(this.#delimiter, 1) as [string];
    return `"${first}"${line.slice(first.length)}\n`;
  }

  #cell(value: string): string {
    const escapes = this.options.escapeFormulas !== false && FORMULA.test(value) && !HARMLESS.test(value);
    const text = escapes ? `'${value}` : value;
    const needsQuotes =
      NEEDS_QUOTES.test(text) || (this.#delimiter !== ',' && text.includes(this.#delimiter));
    return needsQuotes ? `"${text.replaceAll('"', '""')}"` : text;
  }

  #start(): string {
    return this.#makeHeader() + this.#mark(this.#line({}, this.#columns)).repeat(this.#waiting);
  }

  #makeHeader(): string {
    const names = this.#columns.map((name) => this.#cell(name));
    const isPlain = PLAIN_NAME.test(names[0]!) && !/^'.*'$/.test(names[0]!);
    if (!isPlain && names[0]![0] !== '"') names[0] = `"${names[0]}"`;
    this.#header = names.join(this.#delimiter);
    return `${this.options.bom ? '\ufeff' : ''}${this.#header}\n`;
  }
}

function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (isError(value)) return value.message;
  const json = toJson(value);
  // A date, a URL or a decimal of some library spells itself as a string.
  return json[0] === '"' ? (JSON.parse(json) as string) : json;
}
