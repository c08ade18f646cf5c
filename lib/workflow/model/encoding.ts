import { types } from 'node:util';
import { DuctedError } from '../../base/errors.js';

/** What JSON has no form for is written as `{ "$ducted": kind, "value": … }`. */
const TAG = '$ducted';

/** The value as JSON text that `decode` makes an equal value of. `what` begins the path in an error. */
export function encode(value: unknown, what: string, maxBytes = Infinity): string {
  const text = JSON.stringify(toJson(value, what));
  // A character is at most three bytes, so most texts need no counting.
  if (text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes) return text;
  const fix = 'Keep large data elsewhere and refer to it, or raise maxDocBytes.';
  const size = `${what} is ${Buffer.byteLength(text)} bytes, over the limit of ${maxBytes}`;
  throw new DuctedError(
    'TOO_LARGE',
    `${size}; its largest part is ${what}${largest(JSON.parse(text))}. ${fix}`,
  );
}

export function decode(text: string): unknown {
  const json: unknown = JSON.parse(text);
  return text.includes(`"${TAG}"`) ? fromJson(json) : json;
}

/** The value as plain JSON data, with dates, big integers, bytes, maps and sets tagged. */
export function toJson(value: unknown, what: string): unknown {
  const keys: (string | number)[] = [];
  const holders: object[] = [];

  const refuse = (problem: string): never => {
    const fix =
      'Plain objects, arrays, strings, numbers, booleans, null, Dates, BigInts, bytes, Maps and Sets can.';
    const path = what + keys.slice(0, 20).map(segment).join('') + (keys.length > 20 ? '…' : '');
    throw new DuctedError('NOT_STORABLE', `${path} is ${problem}, which cannot be stored. ${fix}`);
  };

  const child = (value: unknown, key: string | number): unknown => {
    keys.push(key);
    const json = convert(value);
    keys.pop();
    return json;
  };

  const convert = (value: unknown): unknown => {
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
    if (typeof value === 'number') {
      return Object.is(value, -0)
        ? tagged('number', '-0')
        : Number.isFinite(value)
          ? value
          : tagged('number', `${value}`);
    }
    if (typeof value === 'bigint') return tagged('bigint', `${value}`);
    if (value === undefined) return tagged('undefined', null);
    if (typeof value !== 'object') return refuse(`a ${typeof value}`);
    if (holders.includes(value)) return refuse('a circular reference');
    if (holders.push(value) > 500) return refuse('nested over 500 levels deep');
    const json = convertObject(value);
    holders.pop();
    return json;
  };

  const convertObject = (value: object): unknown => {
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Array.prototype) return Array.from(value as unknown[], child);
    // Not compared with Object.prototype, of which each realm has its own.
    if (!prototype || !Object.getPrototypeOf(prototype)) {
      const copy: Record<string, unknown> = { ...value };
      for (const key of Object.keys(copy)) copy[key] = child(copy[key], key);
      return TAG in copy ? tagged('object', Object.entries(copy)) : copy;
    }
    // An instance of a subclass would come back without its methods and fields.
    if (!isBuiltIn(value, prototype)) return refuse(`an instance of ${value.constructor?.name || 'a class'}`);
    if (Array.isArray(value)) return Array.from(value, child);
    if (types.isDate(value)) return tagged('date', value.toJSON());
    if (types.isMap(value)) return tagged('map', Array.from(value, child));
    if (types.isSet(value)) return tagged('set', Array.from(value, child));
    if (Buffer.isBuffer(value)) return tagged('buffer', value.toString('base64'));
    if (types.isUint8Array(value)) return tagged('bytes', Buffer.from(value).toString('base64'));
    if (types.isArrayBuffer(value)) return tagged('arraybuffer', Buffer.from(value).toString('base64'));
    return refuse(`an instance of ${value.constructor?.name || 'a class'}`);
  };

  return convert(value);
}

/** Whether it is a plain object, an array, a Map or a Set. */
export function isPlainData(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (!prototype || prototype === Array.prototype || !Object.getPrototypeOf(prototype)) return true;
  return (Array.isArray(value) || types.isMap(value) || types.isSet(value)) && isBuiltIn(value, prototype);
}

/** Whether its class extends no other. Told by the length of the chain of prototypes, which is the same in each realm. */
function isBuiltIn(value: object, prototype: object): boolean {
  let length = 0;
  for (let link: unknown = prototype; link; link = Object.getPrototypeOf(link)) length++;
  return length === (Buffer.isBuffer(value) ? 4 : types.isUint8Array(value) ? 3 : 2);
}

/** The value that `toJson` made this of. */
export function fromJson(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(fromJson);
  const { [TAG]: kind, value } = json as { [TAG]?: string; value: never };
  if (kind !== undefined && Object.hasOwn(REVIVERS, kind)) return REVIVERS[kind]!(value);
  return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, fromJson(value)]));
}

const bytesOf = (base64: string): Uint8Array => new Uint8Array(Buffer.from(base64, 'base64'));

const REVIVERS: Record<string, (value: never) => unknown> = {
  number: Number,
  bigint: BigInt,
  undefined: () => undefined,
  object: (entries: unknown[]) => Object.fromEntries(fromJson(entries) as [string, unknown][]),
  date: (text: string | null) => new Date(text ?? NaN),
  map: (entries: unknown[]) => new Map(fromJson(entries) as [unknown, unknown][]),
  set: (items: unknown[]) => new Set(fromJson(items) as unknown[]),
  buffer: (base64: string) => Buffer.from(base64, 'base64'),
  bytes: bytesOf,
  arraybuffer: (base64: string) => bytesOf(base64).buffer,
};

function tagged(kind: string, value: unknown): object {
  return { [TAG]: kind, value };
}

/** A key as it is written in a path. */
export function segment(key: string | number): string {
  return /^[a-z_$][\w$]*$/i.test(`${key}`) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

/** The path to the part of `json` that takes up most of it. */
function largest(json: unknown, depth = 0): string {
  if (typeof json !== 'object' || json === null || TAG in json) return '';
  let best = { key: '', size: 0, part: undefined as unknown };
  for (const [key, part] of Object.entries(json)) {
    const size = JSON.stringify(part).length;
    if (size > best.size) best = { key, size, part };
  }
  if (depth > 5 || (depth && best.size < JSON.stringify(json).length / 2)) return '';
  return segment(Array.isArray(json) ? Number(best.key) : best.key) + largest(best.part, depth + 1);
}
