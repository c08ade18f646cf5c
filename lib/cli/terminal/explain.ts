import { fileURLToPath } from 'node:url';
import { DuctedError, isError } from '../../base/errors.js';
import { safeString } from '../../text/text.js';

const OWN_CODE = new URL('../..', import.meta.url);
const MAX_FRAMES = 3;
const MAX_CAUSES = 3;

/** An error as a few lines: its message, what caused it, and where in the user's code it was thrown. */
export function explain(error: Error): string[] {
  const lines = [`ducted: ${safeString(error.message) || error.name}`];
  let root = error;
  for (let count = 0; isError(root.cause) && count < MAX_CAUSES; count++) {
    const { message } = root.cause;
    if (!lines.some((line) => line.includes(message)) && !(root instanceof DuctedError))
      lines.push(`  caused by: ${message}`);
    root = root.cause;
  }
  return [...lines, ...framesOf(root)];
}

function framesOf({ stack = '' }: Error): string[] {
  const excluded = [OWN_CODE.href, fileURLToPath(OWN_CODE), 'node:', 'node_modules'];
  return safeString(stack)
    .split('\n')
    .filter((line) => /^ {4}at .*:\d+:\d+\)?$/.test(line) && !excluded.some((part) => line.includes(part)))
    .slice(0, MAX_FRAMES)
    .map((line) => line.slice(2));
}
