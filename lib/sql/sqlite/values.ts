import type { SqliteValue } from '../open-sqlite.js';
import { badValue, encodeObject, toSafeNumber } from '../values.js';

/** Node 22 binds NULL for an empty view that has no memory behind it. */
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0);

/** A value as it is bound. `label` names it in an error. */
export function toSqlite(value: unknown, label: string): SqliteValue {
  switch (typeof value) {
    case 'string':
      return value;
    case 'number':
      // Bound as a number, 7 would be a REAL, and '7.0' in a TEXT column.
      if (Number.isSafeInteger(value)) return BigInt(value);
      if (Number.isNaN(value)) throw badValue(label, 'NaN');
      return value;
    case 'boolean':
      return value ? 1n : 0n;
    case 'bigint':
      if (BigInt.asIntN(64, value) !== value) throw badValue(label, 'an integer of more than 64 bits');
      return value;
    default: {
      const encoded = encodeObject(value, label);
      return encoded instanceof Uint8Array && !encoded.length ? EMPTY_BLOB : encoded;
    }
  }
}

export function fromSqlite(value: SqliteValue): unknown {
  if (typeof value === 'bigint') return toSafeNumber(value);
  if (typeof value !== 'object' || value === null) return value;
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}
