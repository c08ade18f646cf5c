import type { DocumentState } from '../model/document-state.js';
import { Refusal } from '../storage/adapters/refusal.js';
import { commit, type Commit } from './commit.js';
import type { Engine } from './engine.js';
import type { Lease } from './lease.js';
import { rewindFailure } from './rewind.js';
import { failure } from './moves.js';
import type { Shift } from './shift.js';

/** Stops a document that the user's store will not take, with the reason. */
export async function commitRefusal(
  engine: Engine,
  lease: Lease,
  refusal: Refusal,
  shift: Shift,
): Promise<void> {
  const { current } = lease;
  const now = Date.now();
  let change: Commit;
  if (current.rewindTo !== undefined || current.statusAfterSync === 'paused') {
    const failed = rewindFailure(current, refusal, now);
    change = { ...failed, patch: { ...failed.patch, rewound: undefined } };
  } else if (current.statusAfterSync)
    change = copyFailure(failure(engine, lease, refusal, now, shift), current);
  else change = failure(engine, lease, refusal, now, shift);
  try {
    await commit(engine, lease, change);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // The history is in the same store, which has no room even for the error.
    await commit(engine, lease, { patch: { status: 'paused', rewindTo: undefined } });
    engine.reporter.warn(lease.current, `paused in ${current.state}. ${refusal.message}`, refusal);
  }
}

/**
 * The transition stands, and the record still says that the doc store is behind, so `play` only copies it again.
 * No handler of the error state runs: what it led to would be refused in the same way.
 */
function copyFailure({ error, event, patch }: Commit, { failure: earlier }: DocumentState): Commit {
  return {
    error,
    event,
    patch: {
      state: patch.state,
      status: 'failed',
      failure: patch.failure,
      ...(earlier && { statusAfterSync: 'running', final: undefined }),
    },
  };
}
