import { DuctedError } from '../base/errors.js';
import { INVALID_BYTE, Decoder } from './decoder.js';

/** What every reader takes. */
export interface ReadOptions {
  /** Any label that `TextDecoder` knows. Default: UTF-8, UTF-16 or Windows-1252, as the bytes show. */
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
}

/** Makes the parser for one file. */
export type Format = (session: ParseSession) => Parser;

/** Stands among the records for a row that could not be read. */
export class BadRow {
  constructor(
    readonly error: Error,
    readonly text: string,
    readonly line: number,
  ) {}
}

/** Input is parsed in pieces of this size, so that a huge chunk does not become records all at once. */
const PIECE = 16 * 1024;

/** One pass over one file, from bytes to records. */
export class ParseSession {
  /** What the parser has found in the piece at hand. */
  found: unknown[] = [];
  readonly maxRecordBytes: number;
  readonly #decoder: Decoder;
  readonly #parser: Parser;

  constructor(
    format: Format,
    { encoding, maxRecordBytes = 16 * 1024 * 1024 }: ReadOptions,
    readonly warn: (message: string) => void,
    readonly name = 'The input',
  ) {
    this.maxRecordBytes = maxRecordBytes;
    this.#decoder = new Decoder(name, encoding, warn);
    this.#parser = format(this);
  }

  /** Gives the records and `BadRow`s that `chunk` completes. Throws if the rest of the file cannot be read. */
  *read(chunk: Uint8Array | string, isLast = false): Generator<unknown[]> {
    let at = 0;
    do {
      const piece = typeof chunk === 'string' ? chunk.slice(at, at + PIECE) : chunk.subarray(at, at + PIECE);
      const ends = (at += PIECE) >= chunk.length && isLast;
      try {
        this.#parser.write(this.#decoder.decode(piece, ends));
        if (ends) this.#parser.end();
      } finally {
        // What came before a fatal error goes first, so that the outcome does not depend on the chunks.
        do {
          if (this.found.length) yield this.found;
          this.found = [];
        } while (this.#parser.more?.());
      }
    } while (at < chunk.length);
  }

  /** An error that names the file and the line. */
  error(code: string, line: number, problem: string): DuctedError {
    return Object.assign(new DuctedError(code, `${this.name}, line ${line}: ${problem}`), { line });
  }

  /** Sets a row aside. */
  reject(code: string, line: number, problem: string, text: string): void {
    this.found.push(new BadRow(this.error(code, line, problem), detach(text), line));
  }

  /** Whether `text` was decoded wrongly. If so, it is set aside. */
  rejectsDamaged(text: string, line: number): boolean {
    const problem = this.#decoder.decodingError(text);
    if (!problem) return false;
    this.reject('BAD_ENCODING', line, problem, text.replace(INVALID_BYTE, '\ufffd'));
    return true;
  }

  /** Throws if a record of this many bytes is too large. */
  limit(bytes: number, line: number, hint = ''): void {
    if (bytes <= this.maxRecordBytes) return;
    const problem = `the record is longer than maxRecordBytes (${this.maxRecordBytes}). ${hint}If it is meant to be, raise that option.`;
    throw this.error('RECORD_TOO_LARGE', line, problem);
  }

  /** As `limit`, but it counts the bytes only of a text that is long enough to matter. */
  limitText(text: string, line: number, hint?: string): void {
    if (text.length * 3 > this.maxRecordBytes) this.limit(Buffer.byteLength(text), line, hint);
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
