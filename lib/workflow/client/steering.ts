import { setTimeout as sleep } from 'node:timers/promises';
import { DuctedError, describeValue } from '../../base/errors.js';
import { commit } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import type { Id } from '../model/document-state.js';

/** How long `cancel` tries to get a word in between a busy worker's commits. */
const CANCEL_MS = 10_000;

/** Sets a paused document going from its state, or a failed one from the state that it failed in. */
export async function play(engine: Engine, id: Id): Promise<void> {
  const found = await engine.storage.find(id);
  const { status, state, failure, final } = found.standing;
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
        happening: { kind: 'play', from: state, to: failure.state, start: Date.now(), stayed: true },
        // The same key: an attempt that seemed to fail may have had its effect.
        patch: { ...restart, state: failure.state, key: failure.key, failure: undefined, final: undefined },
      });
    }
    const isOver = final && !engine.definition.of(state).length;
    return commit(engine, lease, { patch: { ...restart, ...(isOver && { status: 'finished' }) } });
  });
}

/** Pauses a running document. That takes the lease from its worker, who then aborts the handler. */
export async function cancel(engine: Engine, id: Id): Promise<void> {
  const { storage, leases } = engine;
  for (const deadline = Date.now() + CANCEL_MS; Date.now() < deadline; await sleep(Math.random() * 5)) {
    const found = await storage.find(id);
    const { status, uncopied } = found.standing;
    if (status === 'paused') return;
    if (status !== 'running')
      throw new DuctedError(
        'CONFLICT',
        `The document ${describeValue(id)} cannot be cancelled: it has ${status} already.`,
      );
    // Paused now, it would leave the doc store behind for good.
    if (uncopied) continue;
    const here = leases.all().filter(({ standing }) => standing.id === found.standing.id);
    const paused = await leases.hold(storage, found, async (lease) => {
      await commit(engine, lease, { patch: { status: 'paused', rewindTo: undefined } }).catch((error) => {
        if (!lease.lost) throw error;
      });
      return !lease.lost;
    });
    if (paused) return here.forEach((lease) => lease.lose());
  }
  throw new DuctedError(
    'CONFLICT',
    `The document ${describeValue(id)} kept changing, or is still being saved. Try again.`,
  );
}
