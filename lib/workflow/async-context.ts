import { AsyncResource } from 'node:async_hooks';

const root = new AsyncResource('ducted:workflow');

/**
 * Calls `work` in the async context in which this module was loaded. What serves many callers must not run in the
 * AsyncLocalStorage store of the one who happened to set it off.
 */
export function inRootContext<Result>(work: () => Result): Result {
  return root.runInAsyncScope(work);
}
