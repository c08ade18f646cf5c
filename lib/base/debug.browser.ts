// Stands in for debug.ts in browsers, where the `debug` package would add a quarter to a pipe's size.

/** Logs to the console if `localStorage.debug` was `ducted:*` or `*` when the page loaded. */
export function createDebug(namespace: string): (format: string, ...args: unknown[]) => void {
  const log = (format: string, ...args: unknown[]): void => console.debug(`${namespace} ${format}`, ...args);
  log.enabled = createDebug.names.length > 0;
  return log;
}

createDebug.names = [] as string[];
try {
  createDebug.names = (localStorage.debug as string).match(/(^|[\s,])(\*|ducted(:run|:?\*))([\s,]|$)/) ?? [];
} catch {
  // There is no such setting, or no storage: a worker has none, and a sandboxed frame may not read it.
}
