// A key is stored as used up before its undo begins. Where no snapshot can go with that, as in a child run, this keeps
// a crash from leaving the effect in place, or from going on as if it still stood.
import { arrayOf, framesIn, undosOfFrames, type SavedFrame } from '../../journal/index.js';
import { undoDataOf, type Compensation } from '../../steps/undo-supervisor.js';
import type { StoredUndo } from '../model/document-state.js';
import { encode } from '../model/encoding.js';
import { deserializeError } from '../model/recorded-error.js';
import { isStorable } from './heap.js';
import { isUndone, withUndone, type Generations, type KeyedEffect } from './keys.js';
import type { DurableRun } from './run.js';

/** The undos under way that the checkpoint does not have, for the record. `isSaved`: it has the run as it stands. */
export function unsavedUndos(run: DurableRun, isSaved: boolean): StoredUndo[] | undefined {
  let own =
    isSaved && !run.hasUnstorableItems
      ? []
      : run.journal.undosUnderWay.map(({ compensation }) => compensation);
  if (own.length) {
    const frame = run.checkpoint.readLatest()?.run?.frame;
    const saved = new Set((frame ? undosOfFrames<KeyedEffect>(frame) : []).map(({ effect }) => idOf(effect)));
    own = own.filter(({ effect }) => !saved.has(idOf(effect as KeyedEffect)));
  }
  const undos = [...own, ...run.childUndos] as Compensation<KeyedEffect>[];
  return undos.length ? undos.map((each) => storedUndo(run, each)) : undefined;
}

/** Such data is why the run could not be stored, and the undo must be able to run all the same. */
function storablePartOf(data: unknown): unknown {
  if (isStorable(data)) return data;
  return Object.fromEntries(Object.entries(data as object).filter(([, value]) => isStorable(value)));
}

/** The error with which a resumed run must fail at once, since that had begun to undo what its checkpoint builds on. */
export function unsavedFailure({ checkpoint: { stored }, lease }: DurableRun): Error | undefined {
  if (!stored?.run || !stored.failure) return;
  const stale = staleFrames(stored.run.frame, withUndone(lease.current.generations, stored.undone));
  return stale.length ? deserializeError(stored.failure) : undefined;
}

/** The frames that count on an effect which has been undone since they were stored. */
export function staleFrames(top: SavedFrame, generations: Generations | undefined): SavedFrame[] {
  return framesIn(top).filter(({ undos }) =>
    arrayOf(undos).some(({ effect }) => isUndone(effect as KeyedEffect, generations)),
  );
}

/** As the history keeps it beside `doc`, the text of the run's data. Without that, as the record keeps one under way. */
export function storedUndo(
  { journal, engine }: DurableRun,
  compensation: Compensation<KeyedEffect>,
  doc?: string,
): StoredUndo {
  const undo = { ...compensation.effect, label: journal.labelOfUndo(compensation.undo) };
  try {
    const data = undoDataOf(compensation);
    const kept = doc ? data : storablePartOf(data);
    const text = doc && data === journal.data ? doc : encode(kept, 'data', engine.settings.maxDocBytes);
    return { ...undo, data: text === doc ? undefined : text };
  } catch {
    return { ...undo, isUnstorable: true };
  }
}

const idOf = ({ key, address, generation }: KeyedEffect): string => `${key} ${generation} ${address}`;
