// The switch is on `globalThis`, since a script may use another installed copy of ducted than the command that loads it.
// An environment variable would also reach the script's child processes.
const NO_WORK = Symbol.for('ducted.noWork');

/** Keeps every workflow of this process from starting a worker: for a command that only reads or steers documents. */
export function disableWorkers(): void {
  Reflect.set(globalThis, NO_WORK, true);
}

export function areWorkersDisabled(): boolean {
  return NO_WORK in globalThis;
}
