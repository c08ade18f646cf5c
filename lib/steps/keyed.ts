import { assertArgument, checkFunction } from '../base/checks.js';
import { defineHelper, thenOrNow, type DataFunction, type HelperCall } from './helper.js';
import { beginWait } from './wait.js';

/** The option of `limit` and `rateLimit` that splits their count. */
export interface KeyOptions<Data> {
  /** Gives a key, such as a user's id or a host, and each key counts apart. It may be async. */
  by?: DataFunction<Data, string | number | bigint | boolean | symbol | null | undefined>;
}

/** A helper around `step` that counts its calls by the key that `by` gives. Without `by`, the key is `undefined`. */
export function defineKeyedHelper(
  helper: string,
  step: unknown,
  by: KeyOptions<never>['by'],
  run: (call: HelperCall, key?: unknown) => void,
): never {
  if (by === undefined) return defineHelper(helper, { step }, run);
  checkFunction(`${helper}(): by`, by);
  const what = `${helper}(): the result of by`;
  const onKey = (key: unknown, call: HelperCall): void => {
    // After a halt the call must take nothing from the count. A wait ends it at once.
    if (call.$$frame.halt) beginWait(call, () => {});
    else {
      // An object made for each call would be a new key each time, and so would limit nothing.
      assertArgument(Object(key) !== key, what, 'a key such as a string or a number', key);
      run(call, key);
    }
  };
  return defineHelper(helper, { step }, (call) => thenOrNow<unknown>(call, by(call.data, call), onKey));
}
