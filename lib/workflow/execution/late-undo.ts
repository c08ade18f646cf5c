import { toError } from '../../base/errors.js';
import { undosOfFrames } from '../../journal/index.js';
import { storedRunOf } from '../durable/position.js';
import type { DocumentState, Effect } from '../model/document-state.js';
import { parseEvent } from '../model/history-event.js';
import type { Engine } from './engine.js';

/** The effects for which this process has a late success in hand. Attempts with one key made one effect. */
const inHand = new Set<string>();

/**
 * An abandoned attempt has succeeded after all. A later attempt with the same key takes its effect over, so this waits
 * for the outcome of the transition, and calls `undo` only if none has.
 */
export function undoIfUnclaimed(
  engine: Engine,
  document: DocumentState,
  key: string,
  effect: Effect,
  undo: () => Promise<void>,
): void {
  const name = `${key} ${effect.address} ${effect.generation}`;
  if (inHand.has(name)) return;
  inHand.add(name);
  void claim(engine, document.id, key, effect)
    .then((isOurs) => (isOurs ? undo() : undefined))
    .catch((reason) => {
      const error = toError(reason);
      const problem = `a step that was abandoned in ${document.state} succeeded later, and was not undone`;
      engine.reporter.warn(document, `${problem}: ${error.message}`, error);
    })
    .finally(() => inHand.delete(name));
}

/** Gives true once no attempt has the effect's key, or can get it. */
async function claim(
  engine: Engine,
  id: string,
  key: string,
  { address, generation }: Effect,
): Promise<boolean> {
  const { results, leases, storage, definition } = engine;
  const mayBeUsed = (current: DocumentState): boolean => current.key === key || current.failure?.key === key;
  // After a cancel, `play` takes the effect over and `back` does not. A handler's is left to `play`, as its others are.
  const mayGoOn = ({ status, state }: DocumentState): boolean =>
    status === 'running' || (status === 'paused' && definition.isDurableState(state));
  for (;;) {
    const found = await results.until(id, (current) => !mayGoOn(current) || !mayBeUsed(current));
    const { current } = found;
    if ((current.generations?.[key]?.[address] ?? 0) > generation) return false;
    // It was cancelled, and `play` goes on with the same key.
    if (current.key === key && current.status === 'paused') return false;
    // A failure that undid nothing leaves what a later attempt did for `play` to build on.
    const frame = (await storedRunOf(engine, current))?.run!.frame;
    const standing = frame ? undosOfFrames<Effect>(frame) : [];
    if (standing.some(({ effect }) => effect.key === key && effect.address === address)) return false;
    if (current.failure?.key !== key) {
      const events = (await storage.store.history(id)).map(({ detail }) => parseEvent(detail));
      const taken = events.findLast(({ transition }) => transition?.key === key)?.transition;
      const wasUndone = (taken?.generations?.[address] ?? 0) > generation;
      // A durable pipe that has failed comes to the same keys again when it is played.
      if (taken || !current.failure)
        return !wasUndone && !taken?.undos?.some((undo) => undo.address === address);
    }
    const generations = {
      ...current.generations,
      [key]: { ...current.generations?.[key], [address]: generation + 1 },
    };
    const isStored = await leases.hold(storage, found, async (lease) => {
      await lease.write({ generations }).catch((error) => {
        if (!lease.lost) throw error;
      });
      return !lease.lost;
    });
    if (isStored) return true;
  }
}
