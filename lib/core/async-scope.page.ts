import type { AsyncScope } from './model.js';

/** A page has no async context. */
export const captureScope = (): AsyncScope => ({ runInAsyncScope: (fn, _, argument) => fn(argument!) });
