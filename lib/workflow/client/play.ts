import { DuctedError, describeValue } from '../../base/errors.js';
import { commit } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import type { Id } from '../model/document-state.js';

/** Sets a paused document going from its state, or a failed one from the state that it failed in. */
export async function play(engine: Engine, id: Id): Promise<void> {
  const found = await engine.storage.find(id);
  const { status, state, failure, final, statusAfterSync } = found.current;
  if (status === 'running' || status === 'finished') {
    const fix =
      status === 'running' ? 'Somebody else has played it, or it was never stopped' : 'Take it back first';
    throw new DuctedError(
      'CONFLICT',
      `The document ${describeValue(id)} cannot be played: it is ${status}. ${fix}.`,
    );
  }
  const restart = { status: 'running', attempts: 0, crashes: 0, rewound: undefined } as const;
  const failed = failure?.cancelled ? undefined : failure;
  const isOver = final && !engine.definition.of(failed?.state ?? state).length;
  // If the doc store is behind, a worker copies the document first, and it then has this status.
  const isUndecided = statusAfterSync === 'paused' || statusAfterSync === 'running';
  const behind = {
    statusAfterSync: isUndecided ? (isOver ? 'finished' : 'running') : statusAfterSync,
  } as const;
  await engine.leases.hold(engine.storage, found, (lease) => {
    if (failed) {
      return commit(engine, lease, {
        event: { kind: 'play', from: state, to: failed.state, start: Date.now(), selfTransition: true },
        // The same key: an attempt that seemed to fail may have had its effect.
        patch: {
          ...restart,
          ...behind,
          state: failed.state,
          key: failed.key,
          failure: undefined,
          final: statusAfterSync && final,
        },
      });
    }
    return commit(engine, lease, {
      patch: {
        ...restart,
        ...behind,
        failure: failure && { ...failure, cancelled: undefined },
        ...(isOver && !statusAfterSync && { status: 'finished' }),
      },
    });
  });
}
