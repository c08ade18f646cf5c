import { DuctedError } from '../../base/errors.js';
import { printStderr } from './output.js';

/** Under `npm run` one Ctrl-C comes twice: from the terminal, and passed on by npm. */
const DUPLICATE_SIGNAL_MS = 1000;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

const stopping = new AbortController();

/**
 * A signal that fires at the first Ctrl-C or SIGTERM. The second ends the process, as the first does until this
 * is called.
 */
export function stopSignal(): AbortSignal {
  for (const name of SIGNALS) process.off(name, interrupt).on(name, interrupt);
  return stopping.signal;
}

/** Resolves when the signal fires. Rejects with `idle` if the process has nothing left to wait for before that. */
export async function untilStopped(signal: AbortSignal, idle: string): Promise<void> {
  if (signal.aborted) return;
  await unlessStalled(new Promise((resolve) => signal.addEventListener('abort', resolve)), () => idle);
}

/** Rejects if the event loop runs dry before `work` settles. Node would exit there without a word, and with 0. */
export function unlessStalled<Result>(work: PromiseLike<Result>, message: () => string): Promise<Result> {
  return new Promise((resolve, reject) => {
    const stall = (): void => reject(new DuctedError('STALLED', message()));
    process.once('beforeExit', stall);
    Promise.resolve(work)
      .finally(() => process.off('beforeExit', stall))
      .then(resolve, reject);
  });
}

/** A reader that leaves early, as `head` does, stops the command and does not crash it. */
export function ignoreClosedOutput(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (cause: NodeJS.ErrnoException) => {
    if (cause.code !== 'EPIPE') throw cause;
    stopping.abort(new DuctedError('INTERRUPTED', 'Stopped, since standard output was closed.', { cause }));
  });
}

let interruptedAt: number | undefined;

function interrupt(name: NodeJS.Signals): void {
  if (interruptedAt === undefined) {
    printStderr('Stopping. Press Ctrl-C again to quit at once.');
    stopping.abort(new DuctedError('INTERRUPTED', `Stopped by ${name} before the end.`));
    interruptedAt = performance.now();
  } else if (performance.now() - interruptedAt > DUPLICATE_SIGNAL_MS) {
    process.removeAllListeners(name);
    process.kill(process.pid, name);
  }
}
