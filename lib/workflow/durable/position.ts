// What a checkpoint tells of a document, for those who look at it.
import { describeValue } from '../../base/errors.js';
import type { Engine } from '../execution/engine.js';
import { waitsOf, type DocumentState, type Waiting } from '../model/document-state.js';
import { readParts, type Stored } from './checkpoint.js';

/** The run from which the document goes on, now or once it is played. */
export async function storedRunOf({ storage }: Engine, current: DocumentState): Promise<Stored | undefined> {
  const stored = current.parts ? readParts((await storage.store.checkpoint?.(current.id)) ?? []) : undefined;
  return stored?.run && [current.key, current.failure?.key].includes(stored.key) ? stored : undefined;
}

/** What the document waits for. No worker takes one in a state that a deploy has removed, so only a reader can tell. */
export function waitingOf({ definition, storage }: Engine, current: DocumentState): Waiting[] {
  const { state, status, leased, rewindTo, statusAfterSync, failure } = current;
  const isInState = status === 'running' && !leased && rewindTo === undefined && !statusAfterSync && !failure;
  if (!isInState || definition.of(state).length || !definition.isDurable)
    return waitsOf(current, storage.workflow);
  const message = `Its position needs the step ${describeValue(state)}, which this definition lacks.`;
  const error = { name: 'DuctedError', code: 'UNKNOWN_STEP', message };
  return [{ for: 'definition', path: [storage.workflow, state], error }];
}
