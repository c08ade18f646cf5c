const BRAND = Symbol.for('ducted.error');

/** An error of the library's own. Its `code` is stable; its message is for people. */
export class DuctedError extends Error {
  override name = 'DuctedError';
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }

  /** @internal */
  get [BRAND](): boolean {
    return true;
  }

  /** Goes by a brand, so that `instanceof` also holds for errors of a second installed copy. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === DuctedError ? BRAND in Object(value) : super[Symbol.hasInstance](value);
  }
}

/** Also true of an error from another realm, such as an iframe or Jest's sandbox. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || /(Error|Exception)]/.test(Object.prototype.toString.call(value));
}

/** An error as it is; anything else wrapped in one, with its `message` if it has any. */
export function toError(reason: unknown): Error {
  if (isError(reason)) return reason;
  const message = typeof reason === 'string' ? reason : (reason as Partial<Error> | undefined)?.message;
  return new Error(typeof message === 'string' ? message : `Failed with ${describeValue(reason)}`, {
    cause: reason,
  });
}

/** Whether `error` only reports the abort that `reason` asked for, as `fetch` and Node's own APIs do. */
export function isCausedBy(error: Error, reason: Error | undefined): boolean {
  return !!reason && (error === reason || error.cause === reason);
}

/** A value as a message shows it. Never throws, whatever the value. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  if (isThenable(value)) return 'a promise';
  return Object(value) === value ? 'an object' : String(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** An object literal, or one without a prototype. Not compared with `Object.prototype`, of which each realm has its own. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || !value) return false;
  const prototype = Object.getPrototypeOf(value) as object | null;
  return !prototype || !Object.getPrototypeOf(prototype);
}
