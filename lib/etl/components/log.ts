import { inspect } from 'node:util';
import { DuctedError } from '../../base/errors.js';
import { builtIn, type BuiltIn } from '../component.js';
import { functionProcessor } from '../adapters/function.js';

/** Logs each record at the level `info`, and passes it on. */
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
