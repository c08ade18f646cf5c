import { isDeepStrictEqual } from 'node:util';
import type { CustomTypesConfig, FieldDef, PoolClient } from 'pg';
import { parseExactJson } from '../../base/json.js';
import type { ResultRow } from '../database.js';
import { toRows, toSafeNumber } from '../values.js';
import { isJson, ITEM_TYPES, TYPE } from './types.js';

/** A row as the server sent it, which is fit to be kept in a file. */
export type TextRow = (string | null)[];

/** The settings of a query that gives such rows. */
export const AS_TEXT = {
  rowMode: 'array',
  types: { getTypeParser: () => String } as CustomTypesConfig,
} as const;

/** Records, from the rows of a result. */
export function decodeRows(client: PoolClient, fields: FieldDef[], rows: TextRow[]): ResultRow[] {
  const parsers = fields.map(({ dataTypeID }) => parserFor(client, dataTypeID));
  const names = fields.map(({ name }) => name);
  const records = toRows(names, rows, (text, index) => (text === null ? null : parsers[index]!(text)));
  const lossy = fields.flatMap(({ name, dataTypeID: type }, index) =>
    isLossy(type) && names.lastIndexOf(name) === index ? { name, type, index, parse: parsers[index]! } : [],
  );
  if (lossy.length) {
    for (const [at, record] of records.entries()) {
      originals.set(record, { fields: lossy, texts: lossy.map(({ index }) => rows[at]![index]!) });
    }
  }
  return records;
}

/**
 * The server's text for the values that JavaScript holds only in part: a `Date` has no microseconds, parsed JSON has
 * lost digits and cannot tell its null from NULL, and an array has lost its bounds. It lets `insert` copy them exactly.
 */
const originals = new WeakMap<object, { fields: LossyField[]; texts: TextRow }>();

interface LossyField {
  readonly name: string;
  readonly type: number;
  readonly parse: Parser;
}

function isLossy(type: number): boolean {
  return type === TYPE.timestamptz || isJson(type) || type in ITEM_TYPES;
}

/** What the server sent for `record[key]`, if that record is from a query and still holds the value that was read. */
export function originalOf(
  record: unknown,
  key: string,
  value: unknown,
): { type: number; text: string } | undefined {
  const original = originals.get(record as object);
  if (!original) return;
  const index = original.fields.findIndex(({ name }) => name === key);
  const text = original.texts[index];
  if (typeof text !== 'string') return;
  const { type, parse } = original.fields[index]!;
  // Parsed again, since a stage may have changed the value in place.
  return isDeepStrictEqual(parse(text), value) ? { type, text } : undefined;
}

type Parser = (text: string) => unknown;

/** By type, where pg's own reading would round a value or move it by the process's time zone. */
const PARSERS: Record<number, Parser> = {
  [TYPE.bigint]: (text) => toSafeNumber(BigInt(text)),
  [TYPE.json]: parseExactJson,
  [TYPE.jsonb]: parseExactJson,
  [TYPE.date]: String,
  [TYPE.timestamp]: String,
  [TYPE.interval]: String,
};

function parserFor(client: PoolClient, type: number): Parser {
  const itemType = ITEM_TYPES[type];
  if (itemType && (itemType in PARSERS || itemType === TYPE.numeric)) {
    const split = parserFor(client, TYPE.textArray);
    const parse = parserFor(client, itemType);
    const each = (item: unknown): unknown =>
      Array.isArray(item) ? item.map(each) : item === null ? null : parse(item as string);
    return (text) => each(split(text));
  }
  const parse = PARSERS[type] ?? (client.getTypeParser(type) as Parser);
  // pg gives null for a time that is not in ISO style, as after the user's own SET LOCAL DateStyle.
  return type === TYPE.timestamptz ? (text) => parse(text) ?? text : parse;
}
