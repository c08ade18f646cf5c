import { types } from 'node:util';
import { isError } from '../../base/errors.js';

/** A stand-in for a value that JSON would refuse, or write as `{}`. Undefined for any other. */
export function plainOf(value: unknown): unknown {
  if (typeof value === 'bigint') return `${value}`;
  if (types.isMap(value) || types.isSet(value)) return [...value];
  if (types.isUint8Array(value)) return Buffer.from(value).toString('base64');
  if (types.isArrayBuffer(value)) return Buffer.from(value).toString('base64');
  if (isError(value)) return Object.assign({ name: value.name, message: value.message }, value);
}
