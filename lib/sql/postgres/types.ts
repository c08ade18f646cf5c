/** The ids of built-in types, which are the same on every server. */
export const TYPE = {
  bigint: 20,
  json: 114,
  point: 600,
  circle: 718,
  textArray: 1009,
  date: 1082,
  timestamp: 1114,
  timestamptz: 1184,
  interval: 1186,
  numeric: 1700,
  jsonb: 3802,
};

/** The type of the items, by the id of each common array. */
export const ITEM_TYPES: Record<number, number> = {
  199: TYPE.json,
  1000: 16, // boolean
  1001: 17, // bytea
  1005: 21, // smallint
  1007: 23, // integer
  1009: 25, // text
  1014: 1042, // char
  1015: 1043, // varchar
  1016: TYPE.bigint,
  1021: 700, // real
  1022: 701, // double precision
  1115: TYPE.timestamp,
  1182: TYPE.date,
  1185: TYPE.timestamptz,
  1187: TYPE.interval,
  1231: TYPE.numeric,
  2951: 2950, // uuid
  3807: TYPE.jsonb,
};

export function isJson(type: number): boolean {
  return type === TYPE.json || type === TYPE.jsonb;
}
