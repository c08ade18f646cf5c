import { excerpt, type ParseSession } from '../session.js';

/** A longer key is not kept, and so matches nothing. */
const MAX_KEY_LENGTH = 4096;
/** Arrays are looked for only so many objects deep, which bounds what is remembered. */
const MAX_DEPTH = 32;

/** Steps over the JSON around the array under one key, and keeps none of it. It checks only that brackets and quotes close. */
export class KeyFinder {
  /** The line that it has reached. */
  line = 1;
  /** The array has been reached. */
  #hasFound = false;
  /** The key at which each open object stands, as long as no array is open. */
  readonly #keys: string[] = [];
  /** How many brackets are open from the outermost array on, inside which nothing is looked for. */
  #skipDepth = 0;
  #hasEnded = false;
  #inString = false;
  #escaped = false;
  #lastString = '';
  /** The keys of the first arrays, for the message if none is the wanted one. */
  readonly #arrays: string[] = [];

  /** `key` has dots between the keys of nested objects. */
  constructor(
    readonly session: ParseSession,
    readonly key: string,
  ) {}

  /** The index of the bracket that opens the array, or else the length of `text`. Call it again after the array. */
  skip(text: string, from: number): number {
    for (let at = from; at < text.length; at++) {
      const char = text[at]!;
      if (char === '\n') this.line++;
      if (this.#inString) this.#takeInString(char);
      else if (!' \t\r\n\x1a'.includes(char) && this.#takeOutsideString(char)) return at;
    }
    return text.length;
  }

  /** Throws unless the document was whole and had the array. */
  end(): void {
    if (this.#keys.length || this.#skipDepth || this.#inString) {
      this.#fail('the document is never closed. The file is cut short, or a quote or bracket is missing.');
    }
    if (this.#hasFound) return;
    const others = this.#arrays.map((key) => (key ? excerpt(key) : 'the top, which needs no key'));
    const hint = others.length ? `There are arrays at: ${others.join(', ')}.` : 'The file has no array.';
    this.#fail(`there is no array under ${this.session.option('key', this.key)}. ${hint}`);
  }

  #takeInString(char: string): void {
    if (char === '\n') this.#fail('a string is not closed before the end of the line before.');
    if (char === '"' && !this.#escaped) this.#inString = false;
    else if (!this.#skipDepth && this.#lastString.length < MAX_KEY_LENGTH) this.#lastString += char;
    this.#escaped = !this.#escaped && char === '\\';
  }

  /** Says whether `char` opens the array. */
  #takeOutsideString(char: string): boolean {
    const keys = this.#keys;
    if (this.#hasEnded) {
      this.#fail(
        `there is more after the end of the document. For a value on each line, use ${this.session.reader('jsonl')}.`,
      );
    }
    if (char === '"') {
      this.#inString = true;
      this.#lastString = '';
    } else if (char === '}' || char === ']') {
      if (this.#skipDepth) this.#skipDepth--;
      else keys.pop();
      this.#hasEnded = !keys.length && !this.#skipDepth;
    } else if (this.#skipDepth) {
      if (char === '{' || char === '[') this.#skipDepth++;
    } else if (char === ':' && keys.length) keys[keys.length - 1] = unescape(this.#lastString);
    else if (char === '{' && keys.length < MAX_DEPTH) keys.push('');
    else if (char === '{') this.#skipDepth = 1;
    else if (char === '[') return this.#openArray(keys.join('.'));
    return false;
  }

  #openArray(key: string): boolean {
    if (key === this.key) {
      this.#hasFound = true;
      return true;
    }
    if (this.#arrays.length < 10) this.#arrays.push(key);
    this.#skipDepth = 1;
    return false;
  }

  #fail(problem: string): never {
    throw this.session.error('BAD_JSON', this.line, problem);
  }
}

function unescape(key: string): string {
  try {
    return JSON.parse(`"${key}"`) as string;
  } catch {
    return key;
  }
}
