import type { Compensation } from '../../steps/undo-supervisor.js';
import { encodeContext, JUMP } from '../definition/handler-context.js';
import type { Commit } from '../execution/commit.js';
import type { Shift } from '../execution/shift.js';
import { transitionCommit } from '../execution/moves.js';
import { encode } from '../model/encoding.js';
import { hasSharedObjects } from './heap.js';
import { deriveKey, withUndone, type Generations, type KeyedEffect } from './keys.js';
import type { DurableRun } from './run.js';
import { storedUndo } from './undoing.js';

/** The commit that takes a run to the state `next`, or with `null` to its end. Throws if it cannot be stored. */
export function arrivalOf(run: DurableRun, next: string | null, shift: Shift): Commit {
  const { engine, lease, taken, journal, checkpoint, mailbox, keys, props, stage } = run;
  const { maxDocBytes } = engine.settings;
  const result = encode(journal.data, 'doc', maxDocBytes);
  const context = encodeContext(props, maxDocBytes, (error) =>
    engine.reporter.warnOfDropped(lease.current, taken, error),
  );
  const standing = journal.undos as Compensation<KeyedEffect>[];
  const undos = standing
    .filter(({ effect }) => effect.key === stage.key)
    .map((each) => storedUndo(run, each, result));
  const generations = withUndone(lease.current.generations, keys.undone);
  const changes = run.isWhole || next === null ? undefined : journal.changes;
  const jump = run.isWhole ? props[JUMP].to : next;
  const outcome = { result, context, jump, undos, generations, changes };
  const change = transitionCommit(engine, lease, taken, outcome, {
    doc: run.doc,
    start: stage.start!,
    shift,
  });
  const patch = Object.assign(change.patch, { waiting: undefined, undoing: undefined });

  const mustUndo = standing.length > 0 && run.resumable.program.undoOnFailure;
  if (run.isWhole || next === null) checkpoint.clear();
  else {
    // After `play`, the states that follow have the keys that they had, and know what was undone under them.
    const key = deriveKey(stage.key, next);
    const kept = mustUndo ? lease.current.generations : without(lease.current.generations, stage.key);
    Object.assign(patch, { key, generations: kept });
    // As a rule the document and the state say all.
    if (
      mustUndo ||
      changes ||
      next === run.resumable.firstState ||
      hasSharedObjects(journal.data, Object.values(props))
    ) {
      if (!mustUndo) journal.forgetUndos();
      const [state] = run.snapshot();
      run.markRestart({ hasEffects: mustUndo, hasFailure: false });
      state.frame.round = undefined;
      checkpoint.add(
        { state: next, key, entered: lease.current.lastSeq + 1 },
        state,
        mustUndo ? keys.undone : [],
      );
    } else checkpoint.clear();
  }
  const writes = { checkpoint: checkpoint.write(), usedMessages: mailbox.takeUsed() };
  // The pipe's listeners hear of its end before anybody gets the result.
  const onStored = next === null ? () => journal.proceed() : undefined;
  return { doc: change.doc, event: change.event, patch, writes, onStored };
}

function without(generations: Generations | undefined, key: string): Generations | undefined {
  if (!generations) return undefined;
  const { [key]: _, ...others } = generations;
  return Object.keys(others).length ? others : undefined;
}
