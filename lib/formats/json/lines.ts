import { warnOfWrappedArray } from '../guess/wrapped-array.js';
import { Lines } from '../lines.js';
import type { Parser, ParseSession } from '../session.js';
import { addJson } from './value.js';

/** JSON Lines: a value on each line that is not blank. Only a line feed ends a line. */
export class JsonLinesParser implements Parser {
  readonly #lines: Lines;
  #count = 0;
  /** The first record, for as long as it is the only one. */
  #only: unknown;

  /** `mayBeJson` says that the format was guessed, so that a file of one line may be a JSON document. */
  constructor(
    readonly session: ParseSession,
    readonly mayBeJson = false,
  ) {
    this.#lines = new Lines(session, false, (text, line) => {
      // This also drops the byte-order marks that joining files leaves at the starts of lines.
      const json = text.trim();
      if (!json) return;
      const record = addJson(session, json, line, line === 1 ? this.#hintFor(json) : '');
      this.#only = this.#count++ ? undefined : record;
    });
  }

  write(text: string): void {
    this.#lines.write(text);
  }

  end(): void {
    this.#lines.end();
    if (this.mayBeJson) warnOfWrappedArray(this.session, this.#only);
  }

  #hintFor(first: string): string {
    if (first.includes('\r')) return ' Lines must end with a line feed, not with a carriage return alone.';
    if (!/^[[{]$|^\[.*,$/s.test(first)) return '';
    return ` If the file is one JSON value over several lines, use ${this.session.reader('json')}.`;
  }
}
