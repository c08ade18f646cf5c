import { isThenable, toError } from '../../../base/errors.js';
import type { SimpleStore } from '../../model/ports.js';
import type { Id } from '../../model/document-state.js';

export type Fields = Record<string, unknown>;

/** Calls a method of the user's, which may call back, return a promise, or, if it takes no callback, just return. */
export function callUserMethod(owner: object, method: string, ...args: unknown[]): Promise<unknown> {
  const fn = Reflect.get(owner, method) as (...args: unknown[]) => unknown;
  const takesCallback = fn.length > args.length;
  return new Promise((resolve, reject) => {
    const result = fn.call(owner, ...args, (error: unknown, value: unknown) =>
      error ? reject(error) : resolve(value),
    );
    // An async function that takes the callback may resolve before it has called it.
    if (isThenable(result))
      result.then((value) => (!takesCallback || value !== undefined) && resolve(value), reject);
    else if (!takesCallback && fn.length) resolve(result);
  });
}

/** `undefined` if there is no such document, in any of the ways in which stores say so. */
export async function loadOwn(store: SimpleStore, id: Id): Promise<Fields | undefined> {
  try {
    return ((await callUserMethod(store, 'load', id)) ?? undefined) as Fields | undefined;
  } catch (error) {
    if (says(error, [404, 'not_found', 'ENOENT', 'NOT_FOUND', 'LEVEL_NOT_FOUND'])) return undefined;
    throw toError(error);
  }
}

/** Whether `save` refused a document for its `_rev`. */
export function isConflict(error: unknown): boolean {
  return says(error, [409, 'conflict', 'CONFLICT']);
}

export function idIn(doc: unknown): Id | undefined {
  const { id, _id } = Object(doc) as { id?: Id; _id?: Id };
  return id ?? _id ?? undefined;
}

/** Whether the error has one of these statuses or codes. */
export function says(error: unknown, signs: unknown[]): boolean {
  return ['statusCode', 'status', 'code', 'error'].some((key) =>
    signs.includes((Object(error) as Fields)[key]),
  );
}
