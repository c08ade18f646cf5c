import { isThenable } from '../../base/errors.js';
import { checkFunction } from '../../base/checks.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import { functionProcessor } from '../adapters/function.js';

/**
 * A component that passes on the records for which the type guard `test` holds, and narrows their type.
 *
 * @throws `BAD_ARGUMENT` if `test` is not a function.
 * @example
 * etl<string | number>().use(filter((value) => typeof value === 'string'));
 */
export function filter<In, Kept extends In>(
  test: (record: In, context: JobContext) => record is Kept,
): BuiltIn<In, Kept>;
/**
 * A component that passes on the records for which `test`, synchronous or async, gives a truthy value.
 *
 * @throws `BAD_ARGUMENT` if `test` is not a function.
 * @example
 * etl<{ age: number }>().use(filter((person) => person.age >= 18));
 */
export function filter<In = Row>(test: (record: In, context: JobContext) => unknown): BuiltIn<In>;
export function filter(test: (record: unknown, context: JobContext) => unknown): BuiltIn<unknown> {
  checkFunction('filter(): test', test);
  const keep = (holds: unknown): null | undefined => (holds ? undefined : null);
  return builtIn('filter', (stage) =>
    functionProcessor((record, context) => {
      const holds = test(record, context);
      return isThenable(holds) ? holds.then(keep) : keep(holds);
    }, stage),
  );
}
