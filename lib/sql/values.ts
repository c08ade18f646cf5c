import { isDate } from 'node:util/types';
import { isError, isThenable, describeValue, toError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';
import { badRecord, type ResultRow } from './database.js';

/** What both databases make of a value that is no string, number or boolean. `place` names it in an error. */
export function encode(value: unknown, place: string): string | Uint8Array | null {
  if (value === null || value === undefined) return null;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof ArrayBuffer) return Buffer.from(value);
  if (typeof value !== 'object' || isThenable(value)) throw badValue(place, describeValue(value));
  if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw badValue(place, 'an invalid Date');
    return value.toISOString();
  }
  if (isError(value)) return value.message;
  try {
    const json = stringifyJson(value);
    if (json === undefined) throw new Error('its toJSON() gives nothing');
    // A URL or a decimal, whose toJSON gives a string, is meant as that string.
    return json.startsWith('"') ? (JSON.parse(json) as string) : json;
  } catch (error) {
    throw badValue(place, `an object with no JSON form (${toError(error).message.split('\n')[0]})`);
  }
}

export function badValue(place: string, what: string): Error {
  return badRecord(`The value of ${describeValue(place)} is ${what}, which the database cannot hold.`);
}

/** A number where that is exact, and else the bigint. */
export function narrow(integer: bigint): number | bigint {
  const number = Number(integer);
  return Number.isSafeInteger(number) ? number : integer;
}

/** Rows as objects, from rows as arrays. */
export function toRows<Cell>(
  names: readonly string[],
  rows: readonly Cell[][],
  decode: (cell: Cell, place: number) => unknown,
): ResultRow[] {
  // In a copy of this, even `__proto__` is a plain property.
  const blank: ResultRow = Object.fromEntries(names.map((name) => [name, null]));
  return rows.map((cells) => {
    const row = { ...blank };
    for (let place = 0; place < names.length; place++) row[names[place]!] = decode(cells[place]!, place);
    return row;
  });
}
