import { stringifyJson } from '../../base/json.js';
import { plainOf } from '../../formats/json/plain.js';

/** Any value as JSON. A run that has done its work must not fail over how its result is printed. */
export function toJson(value: unknown): string {
  const json = stringifyJson(value, {
    replace: (part, holder, key) => plainOf(holder[key]) ?? part,
    circular: '[Circular]',
  });
  return json ?? 'null';
}
