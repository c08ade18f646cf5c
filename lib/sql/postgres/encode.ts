import { isDate } from 'node:util/types';
import { describeValue } from '../../base/errors.js';
import { badRecord, type Params, type TableRow } from '../database.js';
import { encodeObject, isBlank } from '../values.js';
import type { Column } from './columns.js';
import { originalOf } from './decode.js';
import { isJson, ITEM_TYPES, TYPE } from './types.js';

/** The parameters of a statement, as they are bound. An array is one of PostgreSQL's own. */
export function encodeParams(params: Params): unknown[] {
  const encode = (value: unknown, label: string): unknown =>
    Array.isArray(value) ? value.map((item) => encode(item, label)) : encodeScalar(value, label);
  return params.map((value, index) => encode(value, `$${index + 1}`));
}

/** What is bound for `value`, which is `record[key]`, in that column. Throws `BAD_RECORD` if it has no clear meaning there. */
export function encodeCell(value: unknown, column: Column, key: string, { record, json }: TableRow): unknown {
  const original = originalOf(record, key, value);
  if (original && hasType(column, original.type)) return original.text;
  const isJsonString = typeof value === 'string' && json?.[key] === value;
  // The text of an object or an array is left out: exports put JSON columns into their files that way.
  if (isJsonString && isJson(column.type) && !column.isArray && !/^\s*[[{]/.test(value))
    return JSON.stringify(value);
  if (!column.isText && isBlank(value)) return null;
  if (column.isArray && Array.isArray(value)) return value.map((item) => encodeItem(item, column, key));
  // Any other value for an array column is PostgreSQL's own text for an array.
  return column.isArray && isJson(column.type) ? encodeScalar(value, key) : encodeAs(column.type, value, key);
}

function hasType(column: Column, type: number): boolean {
  const wanted = column.isArray ? ITEM_TYPES[type] : type;
  return wanted === column.type || (wanted !== undefined && isJson(wanted) && isJson(column.type));
}

/** An array inside an array is another dimension, unless the items are JSON: then it is one of them. */
function encodeItem(item: unknown, column: Column, key: string): unknown {
  if (!Array.isArray(item) || isJson(column.type)) return encodeAs(column.type, item, key);
  return item.map((inner) => encodeItem(inner, column, key));
}

function encodeAs(type: number, value: unknown, key: string): unknown {
  if (value === null || value === undefined) return null;
  if (isJson(type)) return encodeJson(value, key);
  if (typeof value === 'string' && DATE_TYPES.has(type)) checkDateText(value, key);
  if (type === TYPE.point || type === TYPE.circle) return encodeShape(value) ?? encodeScalar(value, key);
  return encodeScalar(value, key);
}

function encodeScalar(value: unknown, label: string): unknown {
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : value;
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value;
  const encoded = encodeObject(value, label);
  return isDate(value) ? withPostgresYear(encoded as string, value.getUTCFullYear()) : encoded;
}

/** ISO 8601 puts a sign before a year outside 0 to 9999, and has a year 0. PostgreSQL takes neither. */
function withPostgresYear(iso: string, year: number): string {
  if (year > 0 && year < 10_000) return iso;
  const text = iso.replace(/^[+-]?\d+/, `${year > 0 ? year : 1 - year}`.padStart(4, '0'));
  return year > 0 ? text : `${text} BC`;
}

/** The start of an object, or an array that never ends. */
const JSON_START = /^[\s[]*\{\s*["']|^\s*\[[^\]]*$/;

/** Text that is valid JSON, as from `JSON.stringify` or a CSV cell, is that JSON. Any other is a JSON string. */
function encodeJson(value: unknown, key: string): unknown {
  const text = encodeScalar(value, key);
  // The server checks these, so that JSON which was cut short is refused and does not pass for a string.
  if (typeof text !== 'string' || JSON_START.test(text)) return text;
  try {
    JSON.parse(text);
    return text;
  } catch {
    return JSON.stringify(text);
  }
}

/** pg reads a point as `{ x, y }`, and a circle as `{ x, y, radius }`. */
function encodeShape(value: unknown): string | undefined {
  const { x, y, radius } = value as Record<string, unknown>;
  if (typeof x !== 'number' || typeof y !== 'number') return;
  return typeof radius === 'number' ? `<(${x},${y}),${radius}>` : `(${x},${y})`;
}

/** With the ranges of timestamps and of dates. */
const DATE_TYPES = new Set([TYPE.date, TYPE.timestamp, TYPE.timestamptz, 3908, 3910, 3912]);
/** A date in digits that does not start with a full year. */
const YEAR_LAST = /(?<![\d:/.+-])(\d\d?)([-/.] ?| )(\d\d?)\2\d/g;

/** The server would read 04/03/2024 by its DateStyle, which says nothing of where the text came from. */
function checkDateText(text: string, key: string): void {
  if (/^\d{4}-\d\d-\d\d/.test(text)) return;
  for (const [, first, , second] of text.matchAll(YEAR_LAST)) {
    const [a, b] = [Number(first), Number(second)];
    if (a === b || a > 12 || b > 12) continue;
    throw badRecord(
      `The value of ${describeValue(key)} is ${describeValue(text)}, in which the day or the month may come first. ${dateAdvice(key)}`,
    );
  }
}

/** How to get a date past the server. Undefined unless `value` is one in digits with the year last. */
export function adviceForDate(value: unknown, { name, type }: Column): string | undefined {
  const applies = DATE_TYPES.has(type) && typeof value === 'string' && value.search(YEAR_LAST) >= 0;
  return applies ? dateAdvice(name) : undefined;
}

function dateAdvice(key: string): string {
  return `Write it as YYYY-MM-DD, or give readCsv the options columns: { ${describeValue(key)}: 'date' } and dateOrder.`;
}
