// How a workflow on a store inside this process gets by without timers, which a test may have faked.
// Fakes leave message channels, `process.uptime` and the timer inside `AbortSignal.timeout` alone.
import { MessageChannel } from 'node:worker_threads';

/** How long the event loop may be kept from turning. */
const SLICE_MS = 20;
/** A fake clock moves on whenever the event loop turns, so work that is due gets far longer to end first. */
const FAKE_SLICE_MS = 2000;

/** The work since the event loop last turned. */
let slice: { turned: Promise<void>; start: number; isClockRunning?: boolean } | undefined;

/** Resolves in a later turn of the event loop. */
export function nextTurn(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.once('message', () => {
      port1.close();
      resolve();
    });
    port2.postMessage(0);
  });
}

/** Keeps the process alive until the returned function is called. */
export function keepAlive(): () => void {
  const { port1 } = new MessageChannel();
  port1.on('message', () => {});
  return () => port1.close();
}

/** Awaiting runs only microtasks. If they have kept the event loop from turning, this gives a promise of its next turn. */
export function turnIfDue(): Promise<void> | undefined {
  const now = realNow();
  slice ??= { turned: nextTurn().then(() => (slice = undefined)), start: now };
  if (now - slice.start <= SLICE_MS) return;
  slice.isClockRunning ??= isClockRunning();
  return slice.isClockRunning || now - slice.start > FAKE_SLICE_MS ? slice.turned : undefined;
}

/** Waits for the clock's next millisecond. A fake one stands still while code runs. */
function isClockRunning(): boolean {
  const [before, giveUpAt] = [Date.now(), realNow() + 2];
  while (realNow() < giveUpAt) if (Date.now() !== before) return true;
  return Date.now() !== before;
}

/** Milliseconds since the process began. */
function realNow(): number {
  return process.uptime() * 1000;
}

const watchdogs = new Set<{ at: number; onTime: () => void }>();
const WATCHDOG_MS = 100;
let nextCheck: AbortSignal | undefined;

/** A coarse timer in real time, for a warning. It keeps no process alive, and gives the function that cancels it. */
export function startWatchdog(ms: number, onTime: () => void): () => void {
  const watchdog = { at: realNow() + ms, onTime };
  watchdogs.add(watchdog);
  checkSoon();
  return () => watchdogs.delete(watchdog);
}

function checkSoon(): void {
  if (nextCheck || !watchdogs.size) return;
  nextCheck = AbortSignal.timeout(WATCHDOG_MS);
  nextCheck.addEventListener('abort', () => {
    nextCheck = undefined;
    for (const watchdog of watchdogs) {
      if (watchdog.at <= realNow() && watchdogs.delete(watchdog)) watchdog.onTime();
    }
    checkSoon();
  });
}
