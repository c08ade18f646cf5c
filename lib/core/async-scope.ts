import type { AsyncScope } from './model.js';

// Not imported, so that the core also loads where there is no such module.
const AsyncResource = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncResource;

const NO_SCOPE: AsyncScope = { runInAsyncScope: (fn, _, argument) => fn(argument!) };

/** The async context of the caller, which holds its `AsyncLocalStorage` stores, to go on in later. */
export const captureScope = (): AsyncScope => (AsyncResource ? new AsyncResource('ducted') : NO_SCOPE);
