import { parseExactJson } from '../../base/json.js';
import type { Reading } from '../reading.js';

/** Adds the value that `text` spells to the reading, or sets the text aside. */
export function addJson(reading: Reading, text: string, line: number, hint = ''): void {
  if (reading.rejectsDamaged(text, line)) return;
  try {
    reading.found.push(parseExactJson(text));
  } catch (error) {
    // The engine's message quotes the text, control characters and all.
    const why = (error as Error).message.replace(/\p{Cc}+/gu, ' ');
    reading.reject('BAD_JSON', line, `this is not valid JSON (${why}).${hint}`, text);
  }
}
