import { Lines } from '../lines.js';
import type { ParseSession } from '../session.js';
import { addJson } from './value.js';

/** JSON Lines: a value on each line that is not blank. Only a line feed ends a line. */
export class JsonLinesParser extends Lines {
  constructor(session: ParseSession) {
    super(session, false, (text, line) => {
      // This also drops the byte-order marks that joining files leaves at the starts of lines.
      const json = text.trim();
      if (json) addJson(session, json, line, line === 1 ? hintFor(json) : '');
    });
  }
}

function hintFor(first: string): string {
  if (first.includes('\r')) return ' Lines must end with a line feed, not with a carriage return alone.';
  return /^[[{]$|^\[.*,$/s.test(first)
    ? ' If the file is one JSON value over several lines, use readJson.'
    : '';
}
