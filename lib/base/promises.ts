// How jobs, triggers and workflows wait for the work that they have under way.

/** Whether `work` settles within `ms`, which may be `Infinity`. It never rejects. */
export function settlesWithin(ms: number, work: unknown): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = ms === Infinity ? undefined : setTimeout(resolve, ms, false);
    const onSettled = (): void => (clearTimeout(timer), resolve(true));
    Promise.resolve(work).then(onSettled, onSettled);
  });
}

/** Until `work` has settled, keeps a promise of that, which never rejects, in `underWay`. */
export function keepUntilSettled(underWay: Set<Promise<unknown>>, work: Promise<unknown>): void {
  const forget = (): boolean => underWay.delete(settled);
  const settled: Promise<unknown> = work.then(forget, forget);
  underWay.add(settled);
}
