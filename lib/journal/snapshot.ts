import { DuctedError } from '../base/errors.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { stackOf, type Compensation, type CompensationStack } from '../steps/compensation.js';
import { missingUndos } from './restore.js';
import { List, Thrown, UserValue, type SavedCall, type SavedFrame, type SavedUndo } from './saved.js';
import { isLive, placesIn, type Place, type Shared } from './state.js';

export interface Snapshot {
  readonly frame: SavedFrame;
  /** The last number that was given out to put things in order. */
  readonly turn: number;
  /** Values that may have changed, although no frame leads to them but through an untouched one. */
  readonly touched: readonly unknown[];
  /** An undoable step is under way, has succeeded or is being undone. */
  readonly hasEffects: boolean;
  readonly hasFailure: boolean;
  /** To be called once it has been encoded. */
  readonly accept: () => void;
}

/** The links that each stack has been saved as, so that a snapshot adds only the new ones. */
const links = new WeakMap<
  CompensationStack,
  { isSorted?: boolean; saved: [Compensation, List<SavedUndo>][] }
>();
const savedData = new WeakMap<Place, unknown>();

/**
 * The run as it stands. An item whose data fails `isStorable` is left out, and will start anew, unless it waits. Throws
 * if a step or an undo could not be found again.
 */
export function takeSnapshot(root: Place, isStorable?: (value: unknown) => boolean): Snapshot {
  const { shared } = root;
  const turns = new Map(shared.gate.queue.map((held, turn) => [held, turn]));
  const owners: Place[] = [];
  const pending: [Place, SavedFrame][] = [];
  let hasEffects = false;
  let hasFailure = false;

  const add = (frame: Place | SavedFrame): SavedFrame => {
    if (!isLive(frame)) return frame;
    const saved = { at: null };
    pending.push([frame, saved]);
    return saved;
  };

  const isKept = (frame: Place | SavedFrame): boolean => {
    if (!isStorable || !isLive(frame) || isStorable(frame.frame.data)) return true;
    const places = placesIn(frame);
    hasEffects ||= places.some((place) => place.frame.extras!.compensations);
    return places.some(isAsleep);
  };

  const saveCall = ({ call, owner }: Place): SavedCall => {
    const { isOver, kind, state, wait, items, frames, starter } = call!;
    const kept = [...frames].filter(([, frame]) => !items || isKept(frame));
    return assignDefined<SavedCall>({} as SavedCall, {
      isOver,
      kind,
      state: typeof state === 'object' ? new UserValue(state, 'data', !owner.isTouched) : state,
      wait,
      turn: starter && turns.get(starter),
      items: items && { ...items, open: new Map(items.open) },
      frames: kept.length ? new Map(kept.map(([label, frame]) => [label, add(frame)])) : undefined,
    });
  };

  const top = add(root);
  for (const [place, saved] of pending) {
    const { frame, changes, call, undoing } = place;
    const { ended, failure, halt } = frame;
    assignDefined(saved, { turn: ended ? place.turn : turns.get(place), hasEnded: ended || undefined });
    if (ended && !failure && place.parent) continue;
    const index = call ? frame.index : changes.upcoming;
    saved.at = changes.positionOf(index);
    assignDefined(saved, {
      round: changes.round || undefined,
      changes: changes.save(index),
      error: failure && Thrown.of(failure.error),
      halted: halt && { error: halt.failure && Thrown.of(halt.failure.error), isAbandoned: halt.abandon },
      hasUndone: place.hasUndone || undefined,
      hasExited: place.hasExited || undefined,
      call: call && saveCall(place),
      undos: saveUndos(shared, ended && place.parent ? undefined : ended ? frame.parentFrame : frame),
      undoing: undoing && { undo: saveUndo(shared, frame, undoing.compensation), frame: add(undoing.frame) },
    });
    if (place.owner === place) {
      const { data } = frame.dataOwner;
      saved.data = [
        new UserValue(
          data,
          place.parent ? `the data of ${formatPath(frame.parentCall!)}` : 'doc',
          !place.isTouched,
        ),
      ];
      if (savedData.get(place) !== data) shared.touched.push(savedData.get(place));
      owners.push(place);
    }
    hasEffects ||= !!(saved.undos || undoing || (!ended && isUndoableStep(frame)));
    hasFailure ||= !!failure;
  }
  const accept = (): void => {
    shared.touched.length = 0;
    for (const owner of owners) {
      owner.isTouched = false;
      savedData.set(owner, owner.frame.dataOwner.data);
    }
  };
  return { frame: top, turn: shared.turn, touched: shared.touched, hasEffects, hasFailure, accept };
}

/** A field that is `undefined` would be stored as such, and those made up two thirds of a checkpoint. */
function assignDefined<Target extends object>(target: Target, fields: Partial<Target>): Target {
  for (const name in fields) if (fields[name] !== undefined) target[name] = fields[name];
  return target;
}

const isAsleep = ({ call }: Place): boolean => !!call?.wait && call.wait.for !== 'retry';

const isUndoableStep = (frame: Frame): boolean =>
  !!frame.extras!.compensations && !!stackOf(frame).effect && !(frame.flags & FrameFlags.Undo);

function saveUndos(shared: Shared, frame: Frame | undefined): List<SavedUndo> | undefined {
  if (!frame?.extras?.compensations) return;
  const stack = stackOf(frame);
  const { entries, isSorted } = stack;
  let known = links.get(stack);
  if (!known || known.isSorted !== isSorted) links.set(stack, (known = { isSorted, saved: [] }));
  const { saved } = known;
  while (saved.length && saved.at(-1)![0] !== entries[saved.length - 1]) saved.pop();
  for (const entry of entries.slice(saved.length))
    saved.push([entry, new List(saveUndo(shared, frame, entry), saved.at(-1)?.[1])]);
  return saved.at(-1)?.[1];
}

export function labelOfUndo({ program }: Shared, undo: unknown): string | undefined {
  return program.undos.nameOf(undo) ?? missingUndos.get(undo as object);
}

function saveUndo(
  shared: Shared,
  frame: Frame,
  { undo, effect, data, writes, order }: Compensation,
): SavedUndo {
  const label = labelOfUndo(shared, undo);
  if (label === undefined) {
    const { name } = undo as { name?: string };
    const problem = `After a restart, the undo ${name ? `"${name}" ` : ''}in ${formatPath(frame.asCall())} could not be found: its step was inserted, or is in a child run`;
    throw new DuctedError(
      'NOT_DURABLE',
      `${problem}. List that step or pipe in the option steps of durable().`,
    );
  }
  const wrote: SavedUndo['wrote'] = writes && [writes.own, writes.latest, writes.isLate];
  return { label, effect, data: new UserValue(data, `the data for the ${label}`), wrote, turn: order };
}
