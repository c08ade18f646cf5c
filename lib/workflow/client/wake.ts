import { describeValue, DuctedError } from '../../base/errors.js';
import { commitIfUnchanged } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import { WAKE, waitsOf, type Id } from '../model/document-state.js';

/** Ends the sleeps and retry waits that the document is in now. It does nothing to one that is in none. */
export async function wake(engine: Engine, id: Id): Promise<void> {
  const { storage } = engine;
  const found = await storage.find(id);
  const { current } = found;
  if (current.status !== 'running') {
    const fix = current.status === 'finished' ? '' : ' Play it first.';
    throw new DuctedError(
      'CONFLICT',
      `The document ${describeValue(id)} cannot be woken: it is ${current.status}.${fix}`,
    );
  }
  // A worker that has the document may be going to sleep, and a write of the record would take its lease.
  const wasTold =
    (current.parts || (current.leased && storage.store.send)) &&
    (await storage.send({ id: current.id, name: WAKE, payload: 'null', sentAt: Date.now() })) === 'stored';
  if (current.leased || (wasTold && current.waitsFor !== 'time')) return;
  if (!waitsOf(current, storage.workflow).some((wait) => wait.for !== 'group')) return;
  // If it has changed, its wait has ended by itself.
  await commitIfUnchanged(engine, found, { dueAt: Date.now(), waiting: undefined });
}
