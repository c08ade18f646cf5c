import { setTimeout as sleep } from 'node:timers/promises';
import { DuctedError, describeValue } from '../../base/errors.js';
import { commitIfUnchanged } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import { nextTurn } from '../storage/event-loop.js';
import type { Id } from '../model/document-state.js';

/** How long to retry the compare-and-set. */
const CANCEL_MS = 10_000;

/** Pauses a running document. That takes the lease from its worker, who then aborts the handler. */
export async function cancel(engine: Engine, id: Id): Promise<void> {
  const { storage, leases } = engine;
  const pause = (): Promise<void> => (storage.isWatched ? nextTurn() : sleep(Math.random() * 5));
  for (const deadline = Date.now() + CANCEL_MS; Date.now() < deadline; await pause()) {
    const found = await storage.find(id);
    const { status, statusAfterSync, leased, failure, rewindTo } = found.current;
    if (status === 'paused') return;
    if (status !== 'running')
      throw new DuctedError(
        'CONFLICT',
        `The document ${describeValue(id)} cannot be cancelled: it has ${status} already.`,
      );
    // A copy to the doc store is under way. If that fails, its worker lets go, and `play` tries it again.
    if (statusAfterSync && leased && found.current.dueAt > Date.now()) continue;
    const isHandlingFailure = failure && rewindTo === undefined && statusAfterSync !== 'paused';
    const here = leases.all().filter(({ current }) => current.id === found.current.id);
    const paused = await commitIfUnchanged(engine, found, {
      status: 'paused',
      failure: isHandlingFailure ? { ...failure, cancelled: true } : failure,
      rewindTo: undefined,
      waiting: undefined,
    });
    if (paused) return here.forEach((lease) => lease.lose());
  }
  throw new DuctedError(
    'CONFLICT',
    `The document ${describeValue(id)} kept changing, or is still being saved. Try again.`,
  );
}
