import { addAbortListener } from '../../base/abort.js';
import { markConsumed } from '../engine/consumed.js';

/** Says whether `value` serves only once, and throws if it has. */
export function markIfOneShot(value: unknown): boolean {
  if (!['on', 'next', 'locked'].some((key) => key in Object(value))) return false;
  markConsumed(value as object);
  return true;
}

/** Keeps a Node stream that fails before the run from ending the process. The run finds the error on the stream. */
export function ignoreErrors(value: unknown): void {
  (value as Partial<NodeJS.EventEmitter>).on?.('error', () => {});
}

/** What `work` gives, or nothing as soon as `signal` fires, since a stream may never answer. */
export function unlessFired<Value>(signal: AbortSignal, work: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const dispose = addAbortListener(signal, () => resolve(undefined));
    if (signal.aborted) resolve(undefined);
    void work.then(resolve, reject).then(dispose);
  });
}
