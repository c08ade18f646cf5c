// The switches are on `globalThis`, since a script may use another installed copy of ducted than the command that loads it.
// An environment variable would also reach the script's child processes.
const NO_WORK = Symbol.for('ducted.noWork');
const MUST_EXIST = Symbol.for('ducted.mustExist');

/** Keeps every workflow of this process from starting a worker: for a command that only reads or steers documents. */
export function disableWorkers(): void {
  Reflect.set(globalThis, NO_WORK, true);
}

export function areWorkersDisabled(): boolean {
  return NO_WORK in globalThis;
}

/** Keeps the workflow of this name from making a store that is not there yet: for a command that adds no documents. */
export function requireStore(workflow: string): void {
  Reflect.set(globalThis, MUST_EXIST, workflow);
}

export function isStoreRequired(workflow: string): boolean {
  return Reflect.get(globalThis, MUST_EXIST) === workflow;
}
