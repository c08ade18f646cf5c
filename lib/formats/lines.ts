import type { ParseSession } from './session.js';

/** One line of a file, with its number and the characters that ended it. */
export interface Line {
  readonly text: string;
  readonly line: number;
  readonly ending: string;
}

/** Takes a line, its number counted from 1, and the characters that ended it. */
type OnLine = (text: string, line: number, ending: string) => void;

/** Cuts text into lines. Each character is looked at once, however long a line is. */
export class Lines {
  #held = '';
  #heldBytes = 0;
  /** The last chunk ended in a carriage return, which a line feed may yet follow. */
  #heldReturn = false;
  #line = 1;

  constructor(
    readonly session: ParseSession,
    readonly endsAtReturn: boolean,
    readonly onLine: OnLine,
  ) {}

  write(chunk: string): void {
    let text = this.#heldReturn ? `\r${chunk}` : chunk;
    this.#heldReturn = this.endsAtReturn && text.endsWith('\r');
    if (this.#heldReturn) text = text.slice(0, -1);
    let at = 0;
    let feed = text.indexOf('\n');
    let back = this.endsAtReturn ? text.indexOf('\r') : -1;
    while (feed >= 0 || back >= 0) {
      const atFeed = back < 0 || (feed >= 0 && feed < back);
      const end = atFeed ? feed : back;
      const ending = atFeed ? '\n' : feed === back + 1 ? '\r\n' : '\r';
      this.#give(text.slice(at, end), ending);
      at = end + ending.length;
      if (feed >= 0 && feed < at) feed = text.indexOf('\n', at);
      if (back >= 0 && back < at) back = text.indexOf('\r', at);
    }
    const rest = text.slice(at);
    this.#held += rest;
    this.session.limit((this.#heldBytes += Buffer.byteLength(rest)), this.#line);
  }

  end(): void {
    // DOS tools end a file with Ctrl-Z.
    if (this.#held && this.#held !== '\x1a') this.#give('', '');
  }

  #give(tail: string, ending: string): void {
    const text = this.#held + tail;
    this.#held = '';
    this.#heldBytes = 0;
    this.session.limitText(text, this.#line);
    this.onLine(text, this.#line++, ending);
  }
}
