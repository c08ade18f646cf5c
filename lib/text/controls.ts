// Users' text passes through one of these on its way to a terminal, so that it cannot move the cursor or forge a line.
import { safeString } from './text.js';

const CONTROLS = /\p{Cc}/gu;
/** Control characters, line breaks, and the marks that reorder the text after them. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** The text on one line, with whatever a terminal would act on escaped as in JSON. */
export function printable(text: unknown): string {
  return safeString(text).replace(UNSAFE, (char) => ESCAPES[char] ?? `\\u${hex(char, 4)}`);
}

/** The text as one entry of a log: later lines are indented, tabs stay, and other controls are escaped as `\x1b`. */
export function escapeControls(text: string): string {
  return replaceControls(text, true, (char) => (char === '\t' ? char : `\\x${hex(char, 2)}`));
}

/** The text with a space for each control character. With `multiline`, line breaks stay and later lines are indented. */
export function blankControls(text: string, { multiline = false } = {}): string {
  return replaceControls(text, multiline, () => ' ');
}

function replaceControls(text: string, multiline: boolean, replace: (char: string) => string): string {
  return text.replace(CONTROLS, (char) => (multiline && char === '\n' ? '\n  ' : replace(char)));
}

function hex(char: string, digits: number): string {
  return char.charCodeAt(0).toString(16).padStart(digits, '0');
}
