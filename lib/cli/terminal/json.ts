import { plainOf } from '../../formats/json/plain.js';

/** Any value as JSON. A run that has done its work must not fail over how its result is printed. */
export function toJson(value: unknown): string {
  const holders: { original: unknown; plain: unknown }[] = [];
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, converted: unknown) {
    const original = this[key];
    while (holders.length && holders.at(-1)!.plain !== this) holders.pop();
    if (holders.some((holder) => holder.original === original)) return '[Circular]';
    const plain = plainOf(original) ?? converted;
    if (typeof plain === 'object' && plain) holders.push({ original, plain });
    return plain;
  });
  return text ?? 'null';
}
