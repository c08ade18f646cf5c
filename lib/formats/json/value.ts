import { parseExactJson } from '../../base/json.js';
import type { ParseSession } from '../session.js';

/** Adds the value that `text` spells to the session, or sets the text aside. */
export function addJson(session: ParseSession, text: string, line: number, hint = ''): void {
  if (session.rejectsDamaged(text, line)) return;
  try {
    session.found.push(parseExactJson(text));
  } catch (error) {
    // The engine's message quotes the text, control characters and all.
    const why = (error as Error).message.replace(/\p{Cc}+/gu, ' ');
    session.reject('BAD_JSON', line, `this is not valid JSON (${why}).${hint}`, text);
  }
}
