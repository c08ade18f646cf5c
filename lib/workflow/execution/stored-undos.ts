// Finds and runs the undos that a record or a history entry names.
import { describeValue, DuctedError, toError } from '../../base/errors.js';
import type { AnyStep } from '../../core/internal.js';
import { undosIn } from '../../steps/undo-supervisor.js';
import type { Definition, Transition } from '../definition/definition.js';
import { isUndone, undoKeysOf, type Generations, type KeyedEffect, type UndoKeys } from '../durable/keys.js';
import type { HistoryEvent } from '../model/history-event.js';
import { keyOf, WHOLE_HANDLER } from './effects.js';
import type { Engine } from './engine.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';

/** An undo that is ready to run. Without `data`, it gets the document. */
export interface Undo {
  readonly step: AnyStep;
  readonly key: UndoKeys;
  readonly data?: string;
}

const withUndoables = new WeakMap<Transition, boolean>();

export function hasUndoables(transition: Transition): boolean {
  if (!withUndoables.has(transition)) withUndoables.set(transition, undosIn(transition.handler).size > 0);
  return withUndoables.get(transition)!;
}

/** What takes back the transition that made this entry, newest first. Throws if a part of that cannot be done. */
export function undosOf(definition: Definition, event: HistoryEvent, generations?: Generations): Undo[] {
  const { from, to, transition: taken } = event;
  if (!taken) return [];
  const refuse = (problem: string, fix: string): never => {
    const subject = `The transition from ${describeValue(from)} to ${describeValue(to)}`;
    throw new DuctedError('UNKNOWN_TRANSITION', `${subject} ${problem}. ${fix}.`);
  };
  const giveAnUndo = 'Give the transition an undo, which may do nothing';
  const transition = findTransition(definition, event);
  const { undos } = taken;
  const undoKey = (generation = 0): string => `${keyOf(taken.key, generation)}:undo`;
  if (transition?.hasOwnUndo)
    return [{ step: transition.undo!, key: undoKey(taken.generations?.[WHOLE_HANDLER]) }];
  if (!undos?.length) {
    if (taken.undo && transition?.undo) return undos ? [] : [{ step: transition.undo, key: undoKey() }];
    if (taken.undo)
      refuse(
        'had an undo, which this definition lacks',
        'Define it again, with an undo that does nothing if need be',
      );
    if (undos || !transition) return [];
    if (transition.undo) return [{ step: transition.undo, key: undoKey() }];
    // Format 1 did not record which of the undoable steps inside a handler had run.
    return hasUndoables(transition)
      ? refuse('has undoable steps, and it is not known which of them ran', giveAnUndo)
      : [];
  }
  // The undos of a durable pipe are found also if a deploy has removed their state.
  const program = (transition ? [transition] : definition.transitions).find(({ resumable }) => resumable)
    ?.resumable!.program;
  const known = undos[0]!.key ? program?.undos : transition && undosIn(transition.handler);
  const standing = undos.filter((undo) => !undo.key || !isUndone(undo as KeyedEffect, generations));
  return standing.reverse().map((undo) => {
    const { label, generation, data, isUnstorable } = undo;
    if (label === undefined) refuse('ran an undoable step in a child run or an inserted step', giveAnUndo);
    if (isUnstorable) refuse(`ran ${describeValue(label)} on data that could not be stored`, giveAnUndo);
    const found = known?.get(label!);
    // A deploy may have renamed the functions of a handler that is one undoable step.
    const step = found
      ? (transition?.timed(found) ?? found)
      : taken.undo && undos.length === 1
        ? transition?.undo
        : undefined;
    return {
      step:
        step ??
        refuse(
          `had the undo ${describeValue(label)}, which this definition lacks`,
          `Define it again. ${giveAnUndo}, to go without`,
        ),
      key: undo.key ? undoKeysOf(undo as KeyedEffect, !program?.hasStates) : undoKey(generation),
      data,
    };
  });
}

/** Runs the undos that a handler had begun when its worker went. */
export async function finishUndoing(
  { definition, reporter }: Engine,
  lease: Lease,
  doc: string,
): Promise<void> {
  const { state, key, context, undoing } = lease.current;
  const transitions = definition.of(state);
  for (const begun of undoing!) {
    const { address, generation, label, data } = begun;
    const step = transitions
      .map(({ undo, handler, resumable }) => {
        if (address === WHOLE_HANDLER) return undo;
        return (begun.key ? resumable?.program.undos : undosIn(handler))?.get(label!);
      })
      .find(Boolean);
    try {
      if (!step) throw new DuctedError('UNKNOWN_TRANSITION', 'This definition does not have it.');
      const undoKey = begun.key
        ? undoKeysOf(begun as KeyedEffect, !definition.isDurableState(state))
        : `${keyOf(key, generation)}:undo`;
      await invoke(lease, reporter, { step, name: `undo ${state}`, doc: data ?? doc, context, key: undoKey });
    } catch (reason) {
      lease.throwIfEnded();
      const error = toError(reason);
      reporter.warn(
        lease.current,
        `the undo of ${address || state} was cut short, and failed now: ${error.message}`,
        error,
      );
    }
  }
  await lease.write({ leased: true, undoing: undefined });
}

/** The transition that made this entry. A deploy may have moved it, so it is known by several marks. */
function findTransition(definition: Definition, event: HistoryEvent): Transition | undefined {
  const { from, to, transition: taken, selfTransition } = event;
  let candidates = definition.of(from!);
  let isKnown = false;
  const narrow = (fits: (transition: Transition) => boolean): void => {
    if (!candidates.some(fits)) return;
    candidates = candidates.filter(fits);
    isKnown = true;
  };
  narrow(({ next }) => next === (selfTransition ? undefined : to));
  narrow(({ name }) => name === taken!.name);
  if (isKnown) narrow(({ place }) => place === taken!.place);
  return isKnown ? candidates[0] : undefined;
}
