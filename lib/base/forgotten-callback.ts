const armed = new Set<() => string | undefined>();

/**
 * A callback that never comes would let Node end without a word. So when Node next runs out of work, this prints
 * what `describe` gives, if anything, as a process warning. Until then, more calls with one function do nothing.
 */
export function warnBeforeExit(describe: () => string | undefined): void {
  if (armed.has(describe)) return;
  armed.add(describe);
  globalThis.process?.once?.('beforeExit', () => {
    armed.delete(describe);
    const what = describe();
    if (what) process.emitWarning(`The process is ending while ${what}`, { code: 'DUCTED_FORGOTTEN_DONE' });
  });
}
