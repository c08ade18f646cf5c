import { DuctedError } from '../base/errors.js';
import { Decoder, INVALID_BYTE } from './decoder.js';

/** What every reader takes. */
export interface ReadOptions {
  /** Any label that `TextDecoder` knows. Default: UTF-8, UTF-16 or a legacy encoding, as the bytes show. */
  encoding?: string;
  /** A longer record ends the reading. Default: 16 MiB. */
  maxRecordBytes?: number;
}

/** Finds records in text, however that is cut, and adds them to its session. */
export interface Parser {
  write(text: string): void;
  end(): void;
  /** For a parser that adds its records a few at a time: adds some, or says that it has none left. */
  more?(): boolean;
  /** It holds records back, to guess from what follows them. */
  readonly isHolding?: boolean;
  /** The source is slow to give more, so guess now if that can be done. */
  pause?(): void;
  /** The file breaks off, so give up what is held back. */
  abort?(): void;
}

/** Makes the parser for one file. */
export type Format = (session: ParseSession) => Parser;

/** How messages name an option and a reader: as a program gives them, or as a command does. */
export interface Wording {
  option(name: string, value?: OptionValue): string;
  reader(format: 'json' | 'jsonl'): string;
}

export type OptionValue = string | number | boolean | string[];

/** Who reads a file. */
export interface SessionContext {
  /** What messages call the file. */
  name?: string;
  warn: (message: string) => void;
  wording?: Wording;
}

/** Some records and `BadRow`s, and the line on which each starts. */
export interface Batch {
  readonly items: unknown[];
  readonly lines: number[];
}

/** Stands among the records for a row that could not be read. */
export class BadRow {
  constructor(
    readonly error: Error,
    readonly text: string,
  ) {}
}

const IN_CODE: Wording = {
  option: (name, value) => (value === undefined ? name : `${name}: ${toLiteral(value)}`),
  reader: (format) => (format === 'json' ? 'readJson' : 'readJsonl'),
};

/** Input is parsed in pieces of this size, so that a huge chunk does not become records all at once. */
const PIECE = 16 * 1024;

/** One pass over one file, from bytes to records. Its generators throw if the rest of the file cannot be read. */
export class ParseSession {
  readonly name: string;
  readonly warn: (message: string) => void;
  readonly maxRecordBytes: number;
  /** The names of a table's columns in the file's order, once they are known. */
  columnNames: string[] | undefined;
  readonly #wording: Wording;
  readonly #decoder: Decoder;
  readonly #parser: Parser;
  #batch: Batch = { items: [], lines: [] };

  constructor(
    format: Format,
    { encoding, maxRecordBytes = 16 * 1024 * 1024 }: ReadOptions,
    { name = 'The input', warn, wording = IN_CODE }: SessionContext,
  ) {
    this.name = name;
    this.warn = warn;
    this.maxRecordBytes = maxRecordBytes;
    this.#wording = wording;
    this.#decoder = new Decoder(this, encoding);
    this.#parser = format(this);
  }

  /** Whether some input is held back to guess from, which `pause` may release. */
  get isHolding(): boolean {
    return this.#decoder.isHolding || !!this.#parser.isHolding;
  }

  /** Gives what `chunk` completes. */
  *read(chunk: Uint8Array | string, isLast = false): Generator<Batch> {
    let at = 0;
    do {
      const piece = typeof chunk === 'string' ? chunk.slice(at, at + PIECE) : chunk.subarray(at, at + PIECE);
      at += PIECE;
      const ends = isLast && at >= chunk.length;
      yield* this.#parse(() => {
        this.#parser.write(this.#decoder.decode(piece, ends));
        if (ends) this.#parser.end();
      });
    } while (at < chunk.length);
  }

  /** Gives what can be read without waiting for a slow source. */
  pause(): Generator<Batch> {
    return this.#parse(() => {
      this.#parser.write(this.#decoder.flush());
      this.#parser.pause?.();
    });
  }

  /** Gives what is held back, since the source has failed. */
  abort(): Generator<Batch> {
    return this.#parse(() => {
      this.#parser.write(this.#decoder.flush());
      this.#parser.abort?.();
    });
  }

  /** Takes a record or a `BadRow`. */
  add(item: unknown, line: number): void {
    this.#batch.items.push(item);
    this.#batch.lines.push(line);
  }

  /** An error that names the file and the line. */
  error(code: string, line: number, problem: string): DuctedError {
    return Object.assign(new DuctedError(code, `${this.name}, line ${line}: ${problem}`), { line });
  }

  badRow(code: string, line: number, problem: string, text: string): BadRow {
    return new BadRow(this.error(code, line, problem), detach(text));
  }

  warnAt(line: number, problem: string): void {
    this.warn(`${this.name}, line ${line}: ${problem}`);
  }

  /** An option as a message names it, such as `skipLines: 2`. */
  option(name: string, value?: OptionValue): string {
    return this.#wording.option(name, value);
  }

  /** The reader of a format as a message names it, such as `readJson`. */
  reader(format: 'json' | 'jsonl'): string {
    return this.#wording.reader(format);
  }

  /** A `BadRow` if `text` was decoded wrongly. */
  checkDecoding(text: string, line: number): BadRow | undefined {
    const problem = this.#decoder.decodingError(text);
    if (problem) return this.badRow('BAD_ENCODING', line, problem, text.replace(INVALID_BYTE, '\ufffd'));
  }

  /** Throws if a record of this many bytes is too large. */
  limit(bytes: number, line: number, hint = ''): void {
    if (bytes <= this.maxRecordBytes) return;
    const problem = `the record is longer than ${this.option('maxRecordBytes')} (${this.maxRecordBytes}).`;
    throw this.error('RECORD_TOO_LARGE', line, `${problem} ${hint}If it is meant to be, raise that option.`);
  }

  /** As `limit`, but it counts the bytes only of a text that is long enough to matter. */
  limitText(text: string, line: number): void {
    if (text.length * 3 > this.maxRecordBytes) this.limit(Buffer.byteLength(text), line);
  }

  *#parse(feed: () => void): Generator<Batch> {
    try {
      feed();
    } catch (error) {
      this.#parser.abort?.();
      throw error;
    } finally {
      // The records before a fatal error go first, so that the outcome does not depend on the chunks.
      do {
        const batch = this.#batch;
        if (!batch.items.length) continue;
        this.#batch = { items: [], lines: [] };
        yield batch;
      } while (this.#parser.more?.());
    }
  }
}

/** A copy. In V8 a slice of 13 characters or more keeps alive the whole chunk that it was cut from. */
export function detach(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

/** Some of a file's text as a message shows it: quoted, on one line, and short. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

function toLiteral(value: OptionValue): string {
  if (Array.isArray(value)) return `[${value.map(toLiteral).join(', ')}]`;
  if (typeof value !== 'string') return String(value);
  const json = JSON.stringify(value);
  return value.includes("'") ? json : `'${json.slice(1, -1).replaceAll('\\"', '"')}'`;
}
