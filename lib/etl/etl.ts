import { assertArgument } from '../base/checks.js';
import type { Row } from './component.js';
import type { Config } from './context.js';
import { Job } from './job.js';

/**
 * Builds a job: a row of stages that any number of records flow through, no faster than the slowest stage takes them.
 * Add stages with `use`, and start it with `run`, `collect` or `stream`.
 *
 * @param name Names the job in errors, logs and traces.
 * @param config What components read as `context.config`. Default: `{}`.
 * @throws `BAD_ARGUMENT` if the name is not a string, or the config not an object.
 * @example
 * const adults = etl<{ age: number }>('adults').use(filter((person) => person.age >= 18));
 * await adults.collect([{ age: 36 }, { age: 9 }]); // [{ age: 36 }]
 */
export function etl<In = Row>(name?: string, config: Config = {}): Job<In> {
  assertArgument(name === undefined || typeof name === 'string', 'etl(): the name', 'a string', name);
  assertArgument(config && typeof config === 'object', 'etl(): config', 'an object', config);
  return new Job(name, config);
}
