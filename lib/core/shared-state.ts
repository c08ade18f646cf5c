/**
 * Marks what this version of the engine made. Installed copies with the same mark work on each other's frames, and
 * others meet only through the public interface. Change the number whenever model.ts changes in a release.
 */
export const ENGINE: unique symbol = Symbol.for('ducted.engine.2');

interface SharedState {
  /** Goes up whenever a listener is added anywhere, which tells a run under way to look again at who listens. */
  listenerVersion: number;
  /** The frame of the run that is in its first synchronous stretch, and so has no listener on its signal yet. */
  unsubscribedRun: object | undefined;
}

/** The engine's only global state. Two installed copies of one version share it. */
export const shared: SharedState = ((globalThis as { [ENGINE]?: SharedState })[ENGINE] ??= {
  listenerVersion: 0,
  unsubscribedRun: undefined,
});
