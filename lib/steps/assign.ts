import { assertArgument } from '../base/checks.js';
import { setData } from '../core/context.js';
import type { Adding, Opaque, Untyped } from '../core/inference.js';
import { CallState } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { isActive, warnOfLateCall } from '../core/settle.js';
import type { StepFunction } from '../core/types.js';
import { defineDataStep } from './data-step.js';
import type { DataFunction, HelperCall } from './helper.js';

// `Partial<Data>` allows nothing more, but keeps `status: 'paid'` from being widened to a string.
/**
 * Adds the keys of what `fn` returns to the data, in place, and to its type. `fn` is a plain function, synchronous or
 * async. If the data or the result is no object, the step fails with `BAD_ARGUMENT`.
 *
 * @example
 * assign(async ({ userId }) => ({ user: await loadUser(userId) }))
 */
export function assign<Data = Untyped, Added extends object | (object & Partial<Data>) = object>(
  fn: DataFunction<Data, Added>,
): StepFunction<Data, Opaque<Adding<Data, Added>>> {
  return defineDataStep('assign', fn, addKeys);
}

export function addKeys(added: object, call: HelperCall): void {
  const data: unknown = call.data;
  if (!isObject(data)) assertArgument(false, `The data of ${formatPath(call)}`, 'an object', data);
  if (!isObject(added)) assertArgument(false, `The result of ${formatPath(call)}`, 'an object', added);
  if (call.$$state === CallState.Abandoned) {
    // The run has gone on without this step. Only its undo is to see what it came to.
    setData(call, Object.setPrototypeOf({ ...data, ...added }, Object.getPrototypeOf(data) as object));
  } else if (!isActive(call)) {
    warnOfLateCall(call, 'assign()');
  } else {
    // A key named __proto__, as JSON.parse can give, must stay a key. The first test is the quicker.
    if (
      (added as { __proto__?: unknown }).__proto__ !== Object.prototype &&
      Object.hasOwn(added, '__proto__')
    ) {
      Object.defineProperty(data, '__proto__', { writable: true, enumerable: true, configurable: true });
    }
    Object.assign(data, added);
  }
}

const isObject = (value: unknown): value is object =>
  (typeof value === 'object' && value !== null) || typeof value === 'function';
