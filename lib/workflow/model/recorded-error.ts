import { inspect } from 'node:util';
import { DuctedError, isError } from '../../base/errors.js';
import { encode, fromJson } from './encoding.js';

/** An error as it is stored. */
export interface RecordedError {
  readonly name: string;
  readonly message: string;
  readonly code?: string | number;
  readonly stack?: string;
  /** Another error, a plain value, or else a description. */
  readonly cause?: RecordedError | string | number | boolean | null;
  /** Its other own fields that can be stored, and a cause that is data, as an encoded object. */
  readonly fields?: unknown;
}

const MAX_TEXT = 10_000;
const MAX_CAUSES = 5;
/** Of all the fields of one error, and of the issues of `validate`. */
const MAX_FIELD_BYTES = 50_000;
const KNOWN = new Set(['name', 'message', 'code', 'stack', 'cause']);

/** Never throws, whatever the error holds and whatever its getters do. */
export function serializeError(error: Error, outer: unknown[] = []): RecordedError {
  const read = (key: string): unknown => safely(() => Reflect.get(error, key) as unknown, undefined);
  const [code, stack, cause] = ['code', 'stack', 'cause'].map(read);
  const seen = [...outer, error];
  const isNext = safely(() => isError(cause), false) && !seen.includes(cause) && seen.length <= MAX_CAUSES;
  const isPlain =
    cause === undefined || cause === null || typeof cause === 'boolean' || Number.isFinite(cause);
  return {
    name: textOf(read('name') ?? 'Error'),
    message: textOf(read('message') ?? ''),
    code: code === undefined || Number.isFinite(code) ? (code as number | undefined) : textOf(code),
    stack: stack === undefined ? undefined : textOf(stack),
    cause: isNext
      ? serializeError(cause as Error, seen)
      : isPlain
        ? (cause as null)
        : seen.includes(cause)
          ? '[circular]'
          : textOf(cause),
    ...safely(
      () => encodeFields(error, code === 'INVALID' ? safely(() => issuesOf(cause), cause) : cause),
      {},
    ),
  };
}

/** A recorded error as plain data, with its own fields beside `name` and `message`. */
export function fieldsOfError({ fields, ...recorded }: RecordedError): Omit<RecordedError, 'fields'> {
  const { cause } = recorded;
  const inner = cause && typeof cause === 'object' ? { cause: fieldsOfError(cause) } : {};
  return { ...recorded, ...inner, ...(fromJson(fields) as object | undefined) };
}

/** An error with the name, message, code, stack, cause and plain fields of the one that was recorded. */
export function deserializeError({ name, message, code, stack, cause, fields }: RecordedError): Error {
  const { cause: data, ...own } = (fromJson(fields) ?? {}) as Record<string, unknown>;
  const options = data
    ? { cause: data }
    : cause === undefined
      ? {}
      : { cause: cause && typeof cause === 'object' ? deserializeError(cause) : cause };
  const error =
    name === 'DuctedError' ? new DuctedError(`${code}`, message, options) : new Error(message, options);
  Object.defineProperty(error, 'name', {
    value: name,
    writable: true,
    configurable: true,
    enumerable: false,
  });
  Object.defineProperties(error, Object.getOwnPropertyDescriptors(own));
  return Object.assign(error, code !== undefined && { code }, stack !== undefined && { stack });
}

function encodeFields(error: Error, cause: unknown): Pick<RecordedError, 'fields'> {
  const fields = {
    ...storableOf(
      error,
      Object.keys(error).filter((key) => !KNOWN.has(key)),
    ),
    ...(cause && typeof cause === 'object' ? storableOf({ cause }) : {}),
  };
  return Object.keys(fields).length ? { fields: JSON.parse(encode(fields, 'error')) as unknown } : {};
}

/** A copy of the properties that can be stored, as far as they fit. Each is kept whole or not at all. */
function storableOf(
  holder: object,
  keys = Object.keys(holder),
  room = MAX_FIELD_BYTES,
): Record<string, unknown> {
  const entries = keys.flatMap((key) =>
    safely(() => {
      const text = encode(Reflect.get(holder, key), key, room - key.length);
      room -= key.length + text.length;
      return [[key, fromJson(JSON.parse(text))] as const];
    }, []),
  );
  return Object.fromEntries(entries);
}

/** A schema's issues as plain data, as many as fit. Some libraries make them instances, or put functions and the input in. */
function issuesOf(issues: unknown): unknown {
  if (!Array.isArray(issues) || !issues.every((issue) => 'message' in issue)) return issues;
  const kept: object[] = [];
  let room = MAX_FIELD_BYTES - 100;
  for (const issue of issues as { message: string; path?: unknown[] }[]) {
    const keyOf = (part: unknown): object => storableOf(Object(part) as object, ['key']);
    const path =
      issue.path && Array.from(issue.path, (part) => (typeof part === 'object' ? keyOf(part) : part));
    const copy = {
      ...(path && storableOf({ path })),
      ...storableOf(issue, undefined, 1000),
      message: textOf(issue.message),
    };
    room -= Buffer.byteLength(encode(copy, 'issue')) + 1;
    if (room < 0) break;
    kept.push(copy);
  }
  return kept;
}

function textOf(value: unknown): string {
  const text = safely(
    () => (Object(value) === value ? inspect(value, { depth: 2 }) : String(value)),
    '[unreadable]',
  );
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}… (${text.length} characters)` : text;
}

function safely<Value>(read: () => Value, otherwise: Value): Value {
  try {
    return read();
  } catch {
    return otherwise;
  }
}
