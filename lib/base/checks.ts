import { describeValue, DuctedError } from './errors.js';

/** Throws unless `ok`, saying what was expected and what came. */
export function assertArgument(ok: unknown, what: string, expected: string, value: unknown): asserts ok {
  if (!ok)
    throw new DuctedError('BAD_ARGUMENT', `${what} must be ${expected}, but it is ${describeValue(value)}.`);
}

/** A misspelt option, or a number in place of the options, would otherwise be ignored without a word. */
export function checkOptions<Options extends object>(
  call: string,
  options: Options,
  known: readonly string[],
): Options {
  assertArgument(options && typeof options === 'object', `${call}: options`, 'an object', options);
  for (const name of Object.keys(options)) {
    assertArgument(known.includes(name), `${call}: an option`, `one of ${known.join(', ')}`, name);
  }
  return options;
}

export function checkFunction(what: string, value: unknown): void {
  assertArgument(typeof value === 'function', what, 'a function', value);
}

export function checkCount(what: string, value: number): void {
  assertArgument(
    value === Infinity || (Number.isInteger(value) && value > 0),
    what,
    'a whole number from 1 up',
    value,
  );
}

/** A timer given more than this fires at once. */
export const MAX_MS = 2 ** 31 - 1;

export function checkRange(what: string, value: unknown, least = 0, most = MAX_MS): void {
  const fits = typeof value === 'number' && value >= least && value <= most;
  assertArgument(fits, what, `a number from ${least} to ${most}`, value);
}
