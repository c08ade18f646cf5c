import { assertArgument } from '../../base/checks.js';
import { describeValue, DuctedError } from '../../base/errors.js';

/** The fields of a request's query and body, checked as they are read. An empty one counts as left out. */
export class Params {
  readonly #fields: Record<string, unknown>;

  constructor(fields: Record<string, unknown>) {
    this.#fields = fields;
  }

  /** Refuses any field but these, and those that every call has. */
  allowOnly(names: readonly string[]): void {
    const unknown = Object.keys(this.#fields).find((name) => !['api', 'workflow', ...names].includes(name));
    if (unknown === undefined) return;
    throw new DuctedError(
      'BAD_ARGUMENT',
      `This call has no field ${describeValue(unknown)}. It has: ${names.join(', ')}.`,
    );
  }

  optional(name: string): string | undefined {
    const value = this.#fields[name];
    if (value === undefined || value === '') return undefined;
    const isScalar = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
    assertArgument(isScalar, name, 'a string', value);
    return `${value}`;
  }

  required(name: string): string {
    const value = this.optional(name);
    assertArgument(value !== undefined, name, 'given', value);
    return value;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const value = this.optional(name) as Choice | undefined;
    assertArgument(
      value === undefined || choices.includes(value),
      name,
      `one of ${choices.join(', ')}`,
      value,
    );
    return value;
  }

  wholeNumber(name: string, otherwise?: number): number {
    const value = this.optional(name) ?? `${otherwise}`;
    assertArgument(/^\d{1,15}$/.test(value), name, 'a whole number', this.#fields[name]);
    return Number(value);
  }
}
