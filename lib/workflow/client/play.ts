import { DuctedError, describeValue } from '../../base/errors.js';
import { commit } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import type { Id } from '../model/document-state.js';

/** Sets a paused document going from its state, or a failed one from the state that it failed in. */
export async function play(engine: Engine, id: Id): Promise<void> {
  const found = await engine.storage.find(id);
  const { status, state, failure, final } = found.current;
  if (status === 'running' || status === 'finished') {
    const fix =
      status === 'running' ? 'Somebody else has played it, or it was never stopped' : 'Take it back first';
    throw new DuctedError(
      'CONFLICT',
      `The document ${describeValue(id)} cannot be played: it is ${status}. ${fix}.`,
    );
  }
  const restart = { status: 'running', attempts: 0, crashes: 0, rewound: undefined } as const;
  await engine.leases.hold(engine.storage, found, (lease) => {
    if (failure) {
      return commit(engine, lease, {
        event: { kind: 'play', from: state, to: failure.state, start: Date.now(), selfTransition: true },
        // The same key: an attempt that seemed to fail may have had its effect.
        patch: { ...restart, state: failure.state, key: failure.key, failure: undefined, final: undefined },
      });
    }
    const isOver = final && !engine.definition.of(state).length;
    return commit(engine, lease, { patch: { ...restart, ...(isOver && { status: 'finished' }) } });
  });
}
