// How `back` and a checkpoint meet.
import { describeValue, DuctedError } from '../../base/errors.js';
import { List, undosOfFrames, type SavedUndo } from '../../journal/index.js';
import type { Engine } from '../execution/engine.js';
import type { Undo } from '../execution/stored-undos.js';
import type { DocumentState } from '../model/document-state.js';
import { parseEvent, wayBack } from '../model/history-event.js';
import { decode, encode } from '../model/encoding.js';
import { readParts, type RunState } from './checkpoint.js';
import { isUndone, undoKeysOf, withUndone, type Generations, type KeyedEffect } from './keys.js';
import { startOfState, type DurableRun } from './run.js';

/**
 * The undos, newest first, that only the document's checkpoint knows of: those of the state that was under way, and one
 * that had begun. With them, all that has been undone.
 */
export async function uncommittedUndos(
  { storage, definition }: Engine,
  current: DocumentState,
): Promise<{ undos: Undo[]; generations: Generations | undefined }> {
  const stored = readParts(await storage.durable('A checkpoint').checkpoint(current.id))!;
  const generations = withUndone(current.generations, stored.undone);
  const saved = stored.run ? undosOfFrames<KeyedEffect>(stored.run.frame) : [];
  const programs = definition.of(stored.state).flatMap(({ resumable }) => resumable?.program ?? []);
  const undos = saved
    .filter(({ effect }) => effect.key === stored.key || isUndone(effect, generations))
    .map(({ label, effect, data, wrote }): Undo => {
      const program = programs.find(({ undos }) => undos.get(label));
      if (!program) {
        const problem = `The state ${describeValue(stored.state)} needs the ${label}, which this definition lacks`;
        throw new DuctedError('UNKNOWN_TRANSITION', `${problem}. Define it again.`);
      }
      const own = wrote ? { ...(data as object), ...wrote[0] } : data;
      return {
        step: program.undos.get(label)!,
        key: undoKeysOf(effect, !program.hasStates),
        data: encode(own, 'data'),
      };
    });
  return { undos: undos.reverse(), generations };
}

/** The run at the start of a state that `back` has led to: with the undos that stand, and the changes to the pipe. */
export async function afterRewind(run: DurableRun): Promise<RunState | undefined> {
  const { engine, lease, doc, checkpoint, resumable } = run;
  const { storage } = engine;
  const { id, state, context, headSeq } = lease.current;
  if (run.isWhole) return;
  const history = (await storage.store.history(id)).map(({ detail }) => parseEvent(detail));
  const way = wayBack(history, headSeq).map((seq) => history[seq]!);
  const taken = way.filter(({ transition }) => transition).reverse();
  if (!taken.length && state === resumable.firstState) return;

  const start = startOfState(state, doc, context);
  const { frame } = start;
  frame.changes = taken.at(-1)?.transition!.changes;
  const undoable = resumable.program.undoOnFailure
    ? taken.filter(({ transition }) => transition!.undos?.length)
    : [];
  let turn = 0;
  for (const { label = 'undo of an inserted step', key, address, generation, data } of undoable.flatMap(
    ({ transition }) => transition!.undos!,
  )) {
    const effect = { key, address, generation };
    const undo: SavedUndo = { label, effect, data: data ? decode(data) : frame.data![0], turn: ++turn };
    frame.undos = new List(undo, frame.undos);
  }
  const [first] = undoable;
  if (first) {
    const before = history[first.previous!]!;
    const text = (await storage.store.entry(id, before.docAt))!.doc!;
    const restart = startOfState(first.from!, text, (await storage.unpack(id, before.context)).context);
    restart.frame.changes = before.transition?.changes;
    checkpoint.keepRestart(
      () => [{ state: first.from!, key: first.transition!.key, entered: first.previous }, restart],
      true,
    );
  }
  return start;
}
