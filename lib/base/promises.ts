// How jobs, triggers and workflows wait for the work that they have under way.
import { addAbortListener } from './abort.js';

/** Whether `work` settles within `ms`, which may be `Infinity`, and before `signal` fires. Never rejects. */
export function settlesWithin(ms: number, work: unknown, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const finish = (hasSettled: boolean): void => {
      clearTimeout(timer);
      dispose?.();
      resolve(hasSettled);
    };
    const timer = ms === Infinity ? undefined : setTimeout(finish, ms, false);
    const dispose = signal && addAbortListener(signal, () => finish(false));
    const onSettled = (): void => finish(true);
    Promise.resolve(work).then(onSettled, onSettled);
    if (signal?.aborted) finish(false);
  });
}

/** The outcome of `work`, or a rejection once `ms` have passed or `signal` has fired. The work itself goes on. */
export async function withTimeout<Result>(
  ms: number,
  work: Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  if (await settlesWithin(ms, work, signal)) return work;
  signal?.throwIfAborted();
  // Node reads an answer that came while the event loop was blocked before it runs an immediate. Browsers have none.
  const defer: (callback: () => void) => unknown = globalThis.setImmediate ?? setTimeout;
  const timeout = new Promise<never>((_, reject) =>
    defer(() => reject(new Error(`no answer in ${ms / 1000} s`))),
  );
  return Promise.race([work, timeout]);
}

/** Until `work` has settled, keeps a promise of that, which never rejects, in `underWay`. */
export function keepUntilSettled(underWay: Set<Promise<unknown>>, work: Promise<unknown>): void {
  const forget = (): boolean => underWay.delete(settled);
  const settled: Promise<unknown> = work.then(forget, forget);
  underWay.add(settled);
}
