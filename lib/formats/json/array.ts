import { warnOfWrappedArray } from '../guess/wrapped-array.js';
import type { Parser, ParseSession, ReadOptions } from '../session.js';
import { KeyFinder } from './key-finder.js';
import { addJson } from './value.js';

/** How to read JSON. */
export interface JsonOptions extends ReadOptions {
  /**
   * The key whose array holds the records, such as `'features'`, or `'data.items'` in nested objects. `false` confirms
   * that an object is one record, which otherwise gives a warning if it holds an array of objects.
   */
  key?: string | false;
}

/** Where the parser stands, when it is not inside a record. */
type Position = 'start' | 'first item' | 'next item' | 'end';

/** JSON: each item of an array as soon as it ends, or any other value as one record. It finds ends only; `JSON.parse` does the rest. */
export class JsonArrayParser implements Parser {
  #position: Position = 'start';
  #line = 1;
  /** The line on which the record under way starts, or 0 between records. */
  #startLine = 0;
  #held = '';
  #heldBytes = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  readonly #finder: KeyFinder | undefined;

  constructor(
    readonly session: ParseSession,
    readonly options: JsonOptions,
  ) {
    if (options.key) this.#finder = new KeyFinder(session, options.key);
  }

  write(text: string): void {
    for (let at = 0; at < text.length; at++) {
      if (this.#finder && (this.#position === 'start' || this.#position === 'end')) {
        at = this.#skipToArray(this.#finder, text, at);
        continue;
      }
      if (!this.#startLine && !this.#starts(text[at]!)) continue;
      const end = this.#findEnd(text, at);
      const part = text.slice(at, end);
      this.#held += part;
      this.#heldBytes += Buffer.byteLength(part);
      this.session.limit(this.#heldBytes, this.#startLine, this.#position === 'start' ? this.#keyHint() : '');
      if (end === text.length) return;
      this.#add();
      this.#position = text[end] === ',' ? 'next item' : 'end';
      at = end;
    }
  }

  end(): void {
    const { session } = this;
    if (this.#position !== 'start' && this.#position !== 'end') {
      const problem =
        'the array is never closed. The file is cut short, or a quote or bracket is missing here.';
      this.#fail(this.#startLine || this.#line, problem);
    }
    if (this.#finder) return this.#finder.end();
    if (this.#position === 'end') return;
    if (!this.#startLine) return session.warn(`${session.name} is empty.`);
    const many = /}\s*\n{/.test(this.#held);
    const record = this.#add(
      many ? ` If the file has a value on each line, use ${session.reader('jsonl')}.` : '',
    );
    if (this.options.key === undefined) warnOfWrappedArray(session, record);
  }

  #skipToArray(finder: KeyFinder, text: string, from: number): number {
    finder.line = this.#line;
    const at = finder.skip(text, from);
    this.#line = finder.line;
    if (at < text.length) this.#position = 'first item';
    return at;
  }

  #keyHint(): string {
    if (this.#heldBytes <= this.session.maxRecordBytes) return '';
    const key = /"([\w-]{1,60})"\s{0,9}:\s{0,9}\[\s{0,99}[{[]/.exec(this.#held)?.[1];
    const example = key ? `, as in ${this.session.option('key', key)}` : '';
    return `To read an array inside it item by item, set ${this.session.option('key')}${example}. `;
  }

  /** Takes a character between records, and says whether it starts one. */
  #starts(char: string): boolean {
    if (char === '\n') this.#line++;
    if (' \t\r\n\x1a'.includes(char)) return false;
    if (this.#position === 'end') {
      const fix = `For a value on each line, use ${this.session.reader('jsonl')}.`;
      this.#fail(this.#line, `there is more after the end of the array. ${fix}`);
    } else if (this.#position === 'start') {
      if (char === '[') this.#position = 'first item';
      else this.#startLine = this.#line;
    } else if (char === ']' && this.#position === 'first item') this.#position = 'end';
    else if (char === ']' || char === ',')
      this.#fail(this.#line, `there is a comma too many before "${char}".`);
    else this.#startLine = this.#line;
    return this.#startLine > 0;
  }

  /** The index of the comma or bracket that ends the item under way, or else the length of `text`. */
  #findEnd(text: string, from: number): number {
    if (this.#position === 'start') return text.length;
    for (let at = from; at < text.length; at++) {
      const char = text[at];
      if (char === '\n') {
        // Past a broken string there is no telling where items end.
        if (this.#inString) this.#fail(this.#line, 'a string is not closed before the end of the line.');
        this.#line++;
      } else if (this.#escaped) this.#escaped = false;
      else if (char === '"') this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = char === '\\';
      else if (char === '{' || char === '[') this.#depth++;
      else if (!this.#depth && (char === ',' || char === ']')) return at;
      else if (this.#depth && (char === '}' || char === ']')) this.#depth--;
    }
    return text.length;
  }

  #add(hint?: string): unknown {
    const record = addJson(this.session, this.#held.trimEnd(), this.#startLine, hint);
    this.#held = '';
    this.#heldBytes = 0;
    this.#startLine = 0;
    return record;
  }

  #fail(line: number, problem: string): never {
    throw this.session.error('BAD_JSON', line, problem);
  }
}
