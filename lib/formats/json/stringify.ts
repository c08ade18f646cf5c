import { DuctedError, isError, describeValue } from '../../base/errors.js';
import { stringifyJson } from '../../base/json.js';

/** `JSON.stringify`, but it writes a BigInt's digits, and what is in an error, a Set or a Map. */
export function toJson(value: unknown): string {
  // A replacer costs more than the rest of the work.
  const json = isFlat(value) ? JSON.stringify(value) : stringifyJson(value, { replace });
  if (json !== undefined) return json;
  throw new DuctedError(
    'BAD_RECORD',
    `Only data can be written to a file, but this is ${describeValue(value)}.`,
  );
}

function isFlat(value: unknown): boolean {
  if (!value || Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const key in value) {
    const item = (value as Record<string, unknown>)[key];
    if (item !== null && ['object', 'bigint', 'function'].includes(typeof item)) return false;
  }
  return true;
}

function replace(value: unknown, holder: Record<string, unknown>, key: string): unknown {
  if (value === null && holder[key] instanceof Date) {
    throw new DuctedError('BAD_RECORD', 'The record holds an invalid Date. Make it a valid one, or null.');
  }
  if (typeof value !== 'object' || !isError(value)) return value;
  return { name: value.name, code: (value as { code?: unknown }).code, message: value.message };
}
