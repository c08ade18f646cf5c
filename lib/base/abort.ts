const listeners = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>();

/**
 * Calls `onAbort` when `signal` fires, until the returned function is called. All callers for a signal
 * share one listener, since Node takes an eleventh for a leak.
 */
export function addAbortListener(signal: AbortSignal, onAbort: (reason: unknown) => void): () => void {
  const all = listeners.get(signal) ?? new Set();
  if (!all.size) signal.addEventListener('abort', callListeners);
  listeners.set(signal, all.add(onAbort));
  return () => {
    all.delete(onAbort);
    if (!all.size) signal.removeEventListener('abort', callListeners);
  };
}

// Not by `this`, which in workerd is not the signal before compatibility date 2025-08-01.
function callListeners({ target }: Event): void {
  const signal = target as AbortSignal;
  for (const onAbort of listeners.get(signal)!) onAbort(signal.reason);
}

/** `work`, unless the signal fires first. The work itself goes on. */
export function raceAbort<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const dispose = addAbortListener(signal, reject);
    void work.then(resolve, reject).then(dispose);
  });
}

/** Resolves when `work`, which must not reject, resolves or the signal fires. Two promises cheaper than `raceAbort`. */
export function untilAborted(work: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      dispose();
      resolve();
    };
    const dispose = addAbortListener(signal, finish);
    void work.then(finish);
    if (signal.aborted) finish();
  });
}
