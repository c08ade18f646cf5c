import { assertArgument, checkCount, checkFunction, checkRange, MAX_MS } from './checks.js';
import { isThenable } from './errors.js';

export interface RetryOptions {
  /** How many tries in all, the first included. Default: 3. */
  attempts?: number;
  /**
   * The wait after the first failure. Default: 100. A function gives each wait itself, such as from a Retry-After
   * header, or `undefined` for the usual one.
   */
  delayMs?: number | ((error: Error & { code?: unknown }, attempt: number) => number | undefined);
  /** Each wait is this many times the one before. Default: 2. */
  factor?: number;
  /** No wait is longer than this. */
  maxDelayMs?: number;
  /** Takes a random part off each wait: up to this share of it, from 0 to 1. `true` is 1. */
  jitter?: boolean | number;
  /** Whether an error is worth another try. Default: any is. */
  when?: (error: Error & { code?: unknown }, attempt: number) => unknown;
}

export const RETRY_OPTIONS = ['attempts', 'delayMs', 'factor', 'maxDelayMs', 'jitter', 'when'];

/** The wait after a failed attempt, or `undefined` if there is to be no other. It throws what the user's functions throw. */
export type Backoff = (error: Error, attempt: number) => number | undefined | PromiseLike<number | undefined>;

const DEFAULT_DELAY_MS = 100;

/** Checks the options. `owner` begins their names in an error. */
export function backoff(owner: string, options: RetryOptions): Backoff {
  const {
    attempts = 3,
    delayMs = DEFAULT_DELAY_MS,
    factor = 2,
    maxDelayMs = Infinity,
    jitter = 0,
    when,
  } = options;
  const [firstMs, ownDelay] = typeof delayMs === 'function' ? [DEFAULT_DELAY_MS, delayMs] : [delayMs];
  checkCount(`${owner}attempts`, attempts);
  checkRange(`${owner}delayMs`, firstMs);
  checkRange(`${owner}factor`, factor, 1, Infinity);
  checkRange(`${owner}maxDelayMs`, maxDelayMs, 0, Infinity);
  if (typeof jitter !== 'boolean') checkRange(`${owner}jitter`, jitter, 0, 1);
  if (when !== undefined) checkFunction(`${owner}when`, when);

  const delayAfter = (error: Error, attempt: number): number => {
    // A missing header comes to NaN, and a date that has passed to less than 0.
    const asked = ownDelay?.(error, attempt) ?? NaN;
    assertArgument(
      typeof asked === 'number',
      `${owner}the result of delayMs`,
      'a number or undefined',
      asked,
    );
    if (Number.isFinite(asked)) return Math.min(Math.max(asked, 0), maxDelayMs);
    return (
      firstMs &&
      Math.min(firstMs * factor ** (attempt - 1), maxDelayMs, MAX_MS) * (1 - Math.random() * +jitter)
    );
  };
  return (error, attempt) => {
    const again = attempt < attempts && (!when || when(error, attempt));
    const decide = (answer: unknown): number | undefined => (answer ? delayAfter(error, attempt) : undefined);
    return isThenable(again) ? Promise.resolve(again).then(decide) : decide(again);
  };
}
