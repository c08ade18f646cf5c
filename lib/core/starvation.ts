// Awaiting runs only microtasks, so a loop of async steps that do no I/O would keep timers from ever firing.

/** How long the event loop may be kept from turning. */
const SLICE_MS = 20;
/** The same bound as a number of checks, for runtimes whose clock stands still while code runs. */
const MAX_CHECKS = 5000;

// Taken now, so that a test which fakes the timers later does not have to drive these.
const { now } = Date;
const nextTask: (fn: () => void) => unknown = globalThis.setImmediate ?? setTimeout;

/** A task that has been queued to learn when the event loop turns. */
let probe: { turned: Promise<void>; since: number; checks: number; hasUnwound: boolean } | undefined;

/** If the event loop has been kept from turning for too long, gives a promise of its next turn. */
export function turnIfStarved(): Promise<void> | undefined {
  if (!probe) {
    const turned = new Promise<void>((resolve) =>
      nextTask(() => {
        probe = undefined;
        resolve();
      }),
    );
    const started = (probe = { turned, since: now(), checks: 0, hasUnwound: false as boolean });
    // Until one of these runs, the caller is itself a synchronous loop, which expects to find each step done.
    const onUnwound = (): boolean => (started.hasUnwound = true);
    void Promise.resolve().then(onUnwound);
    globalThis.process?.nextTick?.(onUnwound);
  }
  // A fake clock moves on whenever the event loop turns, so under one, a slow machine must not make that happen sooner.
  const isLate = Date.now === now && now() - probe.since > SLICE_MS;
  if (probe.hasUnwound && (isLate || ++probe.checks > MAX_CHECKS)) return probe.turned;
}
