import type { Parser, ParseSession } from '../session.js';
import { addJson } from './value.js';

/** Where the parser stands, when it is not inside a record. */
type Place = 'start' | 'first item' | 'next item' | 'end';

const TOO_LARGE = 'Only an array at the top of the file is read item by item. ';

/** JSON: each item of an array as soon as it ends, or any other value as one record. It finds ends only; `JSON.parse` does the rest. */
export class JsonArrayParser implements Parser {
  #place: Place = 'start';
  #line = 1;
  /** The line on which the record under way starts, or 0 between records. */
  #startLine = 0;
  #held = '';
  #heldBytes = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  constructor(readonly session: ParseSession) {}

  write(text: string): void {
    for (let at = 0; at < text.length; at++) {
      if (!this.#startLine && !this.#starts(text[at]!)) continue;
      const end = this.#findEnd(text, at);
      const part = text.slice(at, end);
      this.#held += part;
      this.#heldBytes += Buffer.byteLength(part);
      this.session.limit(this.#heldBytes, this.#startLine, this.#place === 'start' ? TOO_LARGE : '');
      if (end === text.length) return;
      this.#add();
      this.#place = text[end] === ',' ? 'next item' : 'end';
      at = end;
    }
  }

  end(): void {
    if (this.#place === 'end') return;
    if (this.#place !== 'start') {
      const line = this.#startLine || this.#line;
      this.#fail(
        line,
        'the array is never closed. The file is cut short, or a quote or bracket is missing here.',
      );
    }
    if (!this.#startLine) return this.session.warn(`${this.session.name} is empty.`);
    const many = /}\s*\n{/.test(this.#held);
    this.#add(many ? ' If the file has a value on each line, use readJsonl.' : '');
  }

  /** Takes a character between records, and says whether it starts one. */
  #starts(char: string): boolean {
    if (char === '\n') this.#line++;
    if (' \t\r\n\x1a'.includes(char)) return false;
    if (this.#place === 'end') {
      this.#fail(
        this.#line,
        'there is more after the end of the array. For a value on each line, use readJsonl.',
      );
    } else if (this.#place === 'start') {
      if (char !== '[') return !!(this.#startLine = this.#line);
      this.#place = 'first item';
    } else if (char === ']' && this.#place === 'first item') this.#place = 'end';
    else if (char === ']' || char === ',')
      this.#fail(this.#line, `there is a comma too many before "${char}".`);
    else this.#startLine = this.#line;
    return this.#startLine > 0;
  }

  /** The place of the comma or bracket that ends the item under way, or else the length of `text`. */
  #findEnd(text: string, from: number): number {
    if (this.#place === 'start') return text.length;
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

  #add(hint?: string): void {
    addJson(this.session, this.#held.trimEnd(), this.#startLine, hint);
    this.#held = '';
    this.#heldBytes = this.#startLine = 0;
  }

  #fail(line: number, problem: string): never {
    throw this.session.error('BAD_JSON', line, problem);
  }
}
