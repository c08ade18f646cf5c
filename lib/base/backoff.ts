import { checkCount, checkFunction, checkRange, MAX_MS } from './checks.js';

export interface RetryOptions {
  /** How many tries in all, the first included. Default: 3. */
  attempts?: number;
  /** The wait after the first failure. Default: 100. */
  delayMs?: number;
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

/** Checks the options, and gives the wait after a failed attempt, or `undefined` if that was the last. */
export function backoff(owner: string, options: RetryOptions): (attempt: number) => number | undefined {
  const { attempts = 3, delayMs = 100, factor = 2, maxDelayMs = Infinity, jitter = 0, when } = options;
  checkCount(`${owner}attempts`, attempts);
  checkRange(`${owner}delayMs`, delayMs);
  checkRange(`${owner}factor`, factor, 1, Infinity);
  checkRange(`${owner}maxDelayMs`, maxDelayMs, 0, Infinity);
  if (typeof jitter !== 'boolean') checkRange(`${owner}jitter`, jitter, 0, 1);
  if (when !== undefined) checkFunction(`${owner}when`, when);
  return (attempt) =>
    attempt < attempts
      ? delayMs &&
        Math.min(delayMs * factor ** (attempt - 1), maxDelayMs, MAX_MS) * (1 - Math.random() * +jitter)
      : undefined;
}
