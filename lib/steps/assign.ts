import { inTime } from '../core/settle.js';
import { assertArgument } from '../base/checks.js';
import type { Adding, Opaque, Untyped } from '../core/inference.js';
import { formatPath } from '../core/path.js';
import type { StepFunction } from '../core/step.js';
import type { DataFunction, HelperCall } from './helper.js';
import { withResult } from './tap.js';

// `Partial<Data>` allows nothing more, but keeps `status: 'paid'` from being widened to a string.
/** The keys of what `fn` returns are added to the data, in place, and to its type. */
export function assign<Data = Untyped, Added extends object | (object & Partial<Data>) = object>(
  fn: DataFunction<Data, Added>,
): StepFunction<Data, Opaque<Adding<Data, Added>>> {
  return withResult('assign', fn, addKeys);
}

export function addKeys(added: object, call: HelperCall): void {
  for (const [what, value] of [
    ['data', call.data],
    ['result', added],
  ] as const) {
    if (Object(value) !== value)
      assertArgument(false, `The ${what} of ${formatPath(call)}`, 'an object', value);
  }
  if (!inTime(call, 'assign()')) return;
  // A key named __proto__, as JSON.parse can give, must stay a key.
  if (Object.hasOwn(added, '__proto__')) {
    Object.defineProperty(call.data, '__proto__', { writable: true, enumerable: true, configurable: true });
  }
  Object.assign(call.data, added);
}
