import { inspect } from 'node:util';
import { DuctedError } from '../../base/errors.js';
import { builtIn, type BuiltIn } from '../component.js';
import { functionProcessor } from '../adapters/function.js';

/**
 * A component that writes each record to the job's log at the level `info`, after `prefix` if given, and passes it on.
 * The log goes to standard error, unless the job's config has a `logger`.
 *
 * @throws `BAD_ARGUMENT` if `log` itself is used as a stage: write `use(log())`.
 * @example
 * job.use(log('parsed:'));
 */
export function log(prefix?: string, ...none: []): BuiltIn<unknown> {
  if (none.length)
    throw new DuctedError(
      'BAD_ARGUMENT',
      'log() takes only a prefix. As a stage, write use(log()), not use(log).',
    );
  return builtIn('log', (stage) =>
    functionProcessor((record, context) => {
      const text = inspect(record, { depth: 5, breakLength: Infinity, compact: true });
      context.log.info(prefix === undefined ? text : `${prefix} ${text}`);
    }, stage),
  );
}
