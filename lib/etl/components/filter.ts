import { isThenable } from '../../base/errors.js';
import { checkFunction } from '../../base/checks.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import { functionProcessor } from '../adapters/function.js';

/** Passes on the records for which `test`, synchronous or async, holds. */
export function filter<In, Kept extends In>(
  test: (record: In, context: JobContext) => record is Kept,
): BuiltIn<In, Kept>;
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
