import { parseExactJson } from '../../base/json.js';
import type { ParseSession } from '../session.js';

/** Adds the value that `text` spells to the session, or else a bad row. Gives what it added. */
export function addJson(session: ParseSession, text: string, line: number, hint = ''): unknown {
  let item: unknown;
  try {
    item = session.checkDecoding(text, line) ?? parseExactJson(text);
  } catch (error) {
    // The engine's message quotes the text, control characters and all.
    const why = (error as Error).message.replace(/\p{Cc}+/gu, ' ');
    item = session.badRow('BAD_JSON', line, `this is not valid JSON (${why}).${hint}`, text);
  }
  session.add(item, line);
  return item;
}
