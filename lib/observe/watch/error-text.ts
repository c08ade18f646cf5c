import { safeString } from '../../text/text.js';

/** How many of an `AggregateError`'s errors are spelt out. */
const MAX_LISTED = 3;
/** How far to follow causes, which may form a circle. */
const MAX_DEPTH = 3;

/** An error's message. If that is empty, as when Node fails to connect to every address: its type, and what it wraps. */
export function errorText(error: unknown, depth = 0): string {
  if (typeof error !== 'object' || !error) return safeString(error);
  const { message, errors, cause } = error as Partial<AggregateError>;
  const text = safeString(message ?? '');
  if (text.trim()) return text;
  const wrapped = Array.isArray(errors) && errors.length ? errors : cause === undefined ? [] : [cause];
  if (!wrapped.length || depth >= MAX_DEPTH) return errorType(error);
  const listed = wrapped.slice(0, MAX_LISTED).map((inner) => errorText(inner, depth + 1));
  if (wrapped.length > MAX_LISTED) listed.push(`and ${wrapped.length - MAX_LISTED} more`);
  return `${errorType(error)}: ${listed.join('; ')}`;
}

/** An error's code, or else its name. A `DOMException`, such as an abort, has a legacy number as its code. */
export function errorType(error: object): string {
  const { code, name } = error as { code?: unknown; name?: unknown };
  const hasCode = !(error instanceof DOMException) && code !== undefined && code !== null && code !== '';
  return safeString(hasCode ? code : name || 'Error');
}
