/**
 * Counts down `ms` without keeping the process alive, and calls `onEnd` once. The returned function tells whether the
 * time is up.
 *
 * A timer decides, since the date may jump, and the fake timers of node:test leave `performance.now()` alone. But a
 * timer can be lost, as when a request ends on Cloudflare Workers. So asking also ends it, if both clocks agree.
 */
export function startCountdown(ms: number, onEnd?: () => void): () => boolean {
  const due = Date.now() + Math.ceil(ms);
  const steadyDue = performance.now() + ms;
  let isOver = false;
  const end = (): void => {
    if (isOver) return;
    isOver = true;
    onEnd?.();
  };
  // Node's timers may fire up to a millisecond early.
  setIdleTimer(() => (Date.now() === due - 1 ? setIdleTimer(end, 1) : end()), Math.ceil(ms));
  return () => {
    if (Date.now() >= due && performance.now() >= steadyDue) end();
    return isOver;
  };
}

function setIdleTimer(onTime: () => void, ms: number): void {
  const timer = setTimeout(onTime, ms);
  if (timer.unref) timer.unref();
  else (globalThis as { Deno?: { unrefTimer(timer: unknown): void } }).Deno?.unrefTimer(timer);
}
