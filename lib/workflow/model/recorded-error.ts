import { inspect } from 'node:util';
import { DuctedError, isError } from '../../base/errors.js';

/** An error as it is stored. */
export interface RecordedError {
  readonly name: string;
  readonly message: string;
  readonly code?: string | number;
  readonly stack?: string;
  /** Another error, a plain value, or else a description. */
  readonly cause?: RecordedError | string | number | boolean | null;
}

const MAX_TEXT = 10_000;
const MAX_CAUSES = 5;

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
  };
}

/** An error with the name, message, code, stack and cause of the one that was recorded. */
export function deserializeError({ name, message, code, stack, cause }: RecordedError): Error {
  const options =
    cause === undefined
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
  return Object.assign(error, code !== undefined && { code }, stack !== undefined && { stack });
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
