import { isDate } from 'node:util/types';
import { isError, isThenable, describeValue, toError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';
import { badRecord, type ResultRow } from './database.js';

/** What both databases make of a value that is no string, number or boolean. `label` names it in an error. */
export function encodeObject(value: unknown, label: string): string | Uint8Array | null {
  if (value === null || value === undefined) return null;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof ArrayBuffer) return Buffer.from(value);
  if (typeof value !== 'object' || isThenable(value)) throw badValue(label, describeValue(value));
  if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw badValue(label, 'an invalid Date');
    return value.toISOString();
  }
  if (isError(value)) return value.message;
  try {
    const json = stringifyJson(value);
    if (json === undefined) throw new Error('its toJSON() gives nothing');
    // A URL or a decimal, whose toJSON gives a string, is meant as that string.
    return json.startsWith('"') ? (JSON.parse(json) as string) : json;
  } catch (error) {
    throw badValue(label, `an object with no JSON form (${toError(error).message.split('\n')[0]})`);
  }
}

/** Whether this is an empty cell: a string of nothing, or only white space. */
export function isBlank(value: unknown): boolean {
  return typeof value === 'string' && !value.trim();
}

export function badValue(label: string, what: string): Error {
  return badRecord(`The value of ${describeValue(label)} is ${what}, which the database cannot hold.`);
}

/** A number where that is exact, and else the bigint. */
export function toSafeNumber(integer: bigint): number | bigint {
  const number = Number(integer);
  return Number.isSafeInteger(number) ? number : integer;
}

/** Rows as objects, from rows as arrays. */
export function toRows<Cell>(
  names: readonly string[],
  rows: readonly Cell[][],
  decode: (cell: Cell, index: number) => unknown,
): ResultRow[] {
  // In a copy of this, even `__proto__` is a plain property.
  const blank: ResultRow = Object.fromEntries(names.map((name) => [name, null]));
  return rows.map((cells) => {
    const row = { ...blank };
    for (let index = 0; index < names.length; index++) row[names[index]!] = decode(cells[index]!, index);
    return row;
  });
}
