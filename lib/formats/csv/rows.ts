import type { ParseSession } from '../session.js';

/** One row as the file has it. */
export interface RawRow {
  readonly text: string;
  /** The line that it starts on. */
  readonly line: number;
  /** What is wrong with its quotes. */
  readonly fault?: string;
  /** The text without the spaces around quoted cells, if there are any. */
  readonly tidy?: string;
}

const NEVER_CLOSED = 'a quote is opened and never closed.';
const CLOSED_EARLY =
  'a quoted cell has more text after its closing quote. A quote inside quotes is written twice ("").';
/** A line that is held costs memory however short it is. So past this many, each counts as at least so many bytes. */
const MANY_LINES = 10_000;
const LINE_WEIGHT = 64;

/**
 * Joins lines into rows. papaparse splits the cells, but cannot be left to do this: it takes one kind of line ending,
 * keeps no raw text, and lets one stray quote swallow the good rows after it.
 */
export class Rows {
  /** The rows so far. The caller takes them away. */
  rows: RawRow[] = [];
  /** The lines of a row that has a quote open, each with its ending. */
  #held: [text: string, line: number, ending: string][] = [];
  #heldBytes = 0;
  /** How many of them there were when that quote opened. */
  #openedAfter = 0;
  #tidy = '';

  /** Any character of `delimiters` ends a cell. */
  constructor(
    readonly session: ParseSession,
    readonly delimiters: string,
  ) {}

  add(text: string, line: number, ending: string): void {
    const held = this.#held;
    if (!held.length && !text.includes('"')) return void this.rows.push({ text, line });
    const state = this.#scan(text);
    if (state === 'closed' && !held.length) return this.#finish(text, line);
    held.push([text, line, ending]);
    if (state === 'broken') return this.#giveUp();
    this.#heldBytes += Buffer.byteLength(text) + (state === 'open' ? ending.length : 0);
    const weight = held.length > MANY_LINES ? held.length * LINE_WEIGHT : 0;
    this.session.limit(Math.max(this.#heldBytes, weight), held[0]![1], 'A quote may have been left open. ');
    if (state === 'open') this.#tidy += ending;
    else this.#finish(this.#join(held.length), held[0]![1]);
  }

  end(): void {
    while (this.#held.length) this.#giveUp(NEVER_CLOSED);
  }

  /** Follows the quotes of a line. A quote opens only at the start of a cell: in `5" disk` it is a letter. */
  #scan(text: string): 'closed' | 'open' | 'broken' {
    let open = this.#held.length > 0;
    let copied = 0;
    for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at + 1)) {
      if (open && text[at + 1] === '"') {
        at++;
        continue;
      }
      const step = open ? 1 : -1;
      let edge = at + step;
      while (text[edge] === ' ' && this.delimiters !== ' ') edge += step;
      if (edge >= 0 && edge < text.length && !this.delimiters.includes(text[edge]!)) {
        if (open) return 'broken';
        continue;
      }
      if (edge !== at + step) {
        this.#tidy += text.slice(copied, Math.min(at, edge) + 1);
        copied = Math.max(at, edge);
      }
      if ((open = !open)) this.#openedAfter = this.#held.length;
    }
    if (copied || this.#tidy || open) this.#tidy += text.slice(copied);
    return open ? 'open' : 'closed';
  }

  /** The bad row ends with the line on which the quote opened. The lines after that are read again, as rows. */
  #giveUp(fault?: string): void {
    const count = this.#openedAfter + 1;
    const later = this.#held.slice(count);
    this.#finish(this.#join(count), this.#held[0]![1], fault ?? (later.length ? NEVER_CLOSED : CLOSED_EARLY));
    for (const line of later) this.add(...line);
  }

  #join(count: number): string {
    const lines = this.#held.slice(0, count);
    return lines.map(([text, , ending], place) => (place < count - 1 ? text + ending : text)).join('');
  }

  #finish(text: string, line: number, fault?: string): void {
    this.rows.push({ text, line, fault, tidy: this.#tidy || undefined });
    if (this.#held.length) this.#held = [];
    this.#heldBytes = 0;
    this.#tidy = '';
  }
}

/** Whether a row has nothing but delimiters and white space, as a spreadsheet saves an empty one, or `"","",""`. */
export function isBlank(text: string, delimiters: string): boolean {
  if (text.startsWith('""') && text.length > 2 && delimiters.includes(text[2]!)) {
    return !text.split(text[2]!).some((cell) => cell !== '""');
  }
  for (let at = 0; at < text.length; at++) {
    const char = text[at]!;
    if (char !== ' ' && char !== '\t' && !delimiters.includes(char)) return false;
  }
  return true;
}
