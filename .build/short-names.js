// Properties of the engine that every build renames, which saves a browser over 600 bytes, gzipped.
//
// A name goes by its place in the list, and installed copies of one version work on each other's frames. So after a
// release, add names only at the end, or else change the mark in lib/core/shared-state.ts.
//
// Only the engine is rewritten, so a name must be its own: no other layer, user or library may see the property.
// test/package/short-names.ts checks that. The pipes of 1.0 read `$$frame` and `child`.
const names = `
  extras halt ensureExtras parentFrame root dataOwner parentCall flags lastChild plan fastPathEpoch current
  prevSibling abandon undoLog listenerVersion trackedIndex createChild waiting interceptor onHalt unsubscribedRun
  isAsync childRuns fail asCall withData contextProps nextSibling asyncScope pendingFailure
  abandonedData hasStepListeners startedAt listenerChainVersion listenerChain promiseHandlers innermostCall
  finalizer previous order writes valueFor stepStartedAt resume hasMoreSteps peek enclosingPipe unused receivers
  firstAdded onReshape hasUnwound compensations lastOrder supervisor onEmit wakeCount controller
  removeAbortListener advance settle rename onResolved onRejected turned since checks isSorted isStored own latest
  isLate wasCutShort inbox latestWrites line starts free leave trial newest countdowns stopWatching mayTry pool
  lent onExit after journal nextIndex onCall enter
`;

// The letters that are commonest in code come first, since they compress best.
const LETTERS = 'etnrisoaclufdphmgvybwxkjqzETNRISOACLUFDPHMGVYBWXKJQZ';
const nameAt = (index) => (index < LETTERS.length ? LETTERS[index] : `e${LETTERS[index - LETTERS.length]}`);

/** From each long name to its short one. */
export const shortNames = Object.fromEntries(names.match(/\w+/g).map((name, index) => [name, nameAt(index)]));
