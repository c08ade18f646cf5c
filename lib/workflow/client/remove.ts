import { describeValue, DuctedError } from '../../base/errors.js';
import type { Engine } from '../execution/engine.js';
import type { Id } from '../model/document-state.js';

/** Deletes a document that is not running, with its history and its messages. */
export async function remove({ storage }: Engine, id: Id): Promise<void> {
  const store = storage.durable('remove()');
  for (;;) {
    const { current } = await storage.find(id);
    if (current.status === 'running') {
      throw new DuctedError(
        'CONFLICT',
        `The document ${describeValue(id)} cannot be removed: it is running. Cancel it first.`,
      );
    }
    if (await store.remove(current.id, current.version)) return;
  }
}
