import type { CustomTypesConfig, FieldDef, PoolClient } from 'pg';
import { parseExactJson } from '../../base/json.js';
import type { Params, ResultRow } from '../database.js';
import { encodeObject, toSafeNumber, toRows } from '../values.js';

/** A value as it is bound. With `asArray`, an array is one of PostgreSQL's own rather than JSON. */
export function toPostgres(value: unknown, label: string, asArray: boolean): unknown {
  if (['string', 'number', 'boolean', 'bigint'].includes(typeof value)) return value;
  if (asArray && Array.isArray(value)) return value.map((item) => toPostgres(item, label, true));
  return encodeObject(value, label);
}

export function bind(params: Params): unknown[] {
  return params.map((value, index) => toPostgres(value, `$${index + 1}`, true));
}

/** A row as the server sent it, which is fit to be kept in a file. */
export type TextRow = (string | null)[];

/** The settings of a query that gives raw rows. */
export const AS_TEXT = {
  rowMode: 'array',
  types: { getTypeParser: () => String } as CustomTypesConfig,
} as const;

export function fromPostgres(client: PoolClient, fields: FieldDef[], rows: TextRow[]): ResultRow[] {
  const parsers = fields.map(({ dataTypeID }) => parserFor(client, dataTypeID));
  const names = fields.map(({ name }) => name);
  return toRows(names, rows, (text, index) => (text === null ? null : parsers[index]!(text)));
}

type Parser = (text: string) => unknown;

/** By the id of a type, where pg's own reading would round a value or move it by the process's time zone. */
const PARSERS: Record<number, Parser> = {
  20: (text) => toSafeNumber(BigInt(text)), // bigint
  114: parseExactJson, // json
  3802: parseExactJson, // jsonb
  1082: String, // date
  1114: String, // timestamp without time zone
  1186: String, // interval
};

/** The type of the items, by the id of each array of those types, and of numeric, whose arrays pg would round. */
const ITEMS: Record<number, number> = {
  1016: 20,
  199: 114,
  3807: 3802,
  1182: 1082,
  1115: 1114,
  1187: 1186,
  1231: 1700,
};
const TEXT_ARRAY: number = 1009;

function parserFor(client: PoolClient, type: number): Parser {
  const items = ITEMS[type];
  if (!items) return PARSERS[type] ?? (client.getTypeParser(type) as Parser);
  const split = parserFor(client, TEXT_ARRAY);
  const parse = parserFor(client, items);
  const each = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(each) : item === null ? null : parse(item as string);
  return (text) => each(split(text));
}
