// A run resumes by calling the helpers and pipes that were under way again. Each makes its frames as ever, and each such
// frame is set to where it stood. No step that had ended is called, and nothing goes on until the whole tree stands.
import { describeValue } from '../base/errors.js';
import { emitBubbling, RESUMED } from '../core/events.js';
import { halt } from '../core/halt.js';
import { CallState, FrameFlags, type Failure } from '../core/model.js';
import type { AnyStep, HelperDescriptor } from '../core/step.js';
import { pushCompensations, stackOf, type Compensation } from '../steps/compensation.js';
import { branchesOf, isAmbiguous, labelsOf } from './labels.js';
import { arrayOf, type SavedCall, type SavedFrame, type SavedUndo, type Thrown } from './saved.js';
import type { CallInPlace, Place, Shared } from './state.js';

/** The stand-ins for undos that the definition lacks, with their labels. */
export const missingUndos = new WeakMap<object, string>();

/** Sets a frame that is about to start to where it stood. Always gives true. */
export function restore(place: Place, saved: SavedFrame): true {
  const { frame, shared } = place;
  const { call, undoing } = saved;
  const lack = place.changes.restore(
    saved.changes ?? [],
    saved.hasEnded && !saved.error ? null : saved.at,
    !!call,
  );
  if (lack) {
    shared.refuse(frame.asCall(), lack);
    return true;
  }
  place.changes.round = saved.round ?? 0;
  place.hasUndone = !!saved.hasUndone;
  if (saved.hasEnded) place.turn = saved.turn;
  if (saved.data) restoreData(place, saved.data[0]);
  const isResumed = !!call && !call.isOver && hasProgress(call);
  if (call) place.call = { ...call, frames: new Map(call.frames), isResumed };

  const compensations = [...arrayOf(saved.undos), ...(undoing ? [undoing.undo] : [])].map((undo) =>
    restoreUndo(place, undo),
  );
  if (compensations.length) pushCompensations(frame, [...compensations]);
  if (undoing) place.undoing = { compensation: compensations.at(-1)!, frame: undoing.frame };

  // A helper that saw its frame halted would not make the frames inside it.
  const inherited = frame.halt;
  frame.halt = undefined;
  const failure = failureOf(place, saved.error);
  if (failure && !isResumed) frame.fail(failure);
  const applyHalt = (): void => {
    const made = place.call?.made;
    if (saved.halted) {
      const why = failureOf(place, saved.halted.error);
      frame.halt = { failure: why, abandon: saved.halted.isAbandoned };
      if (why) frame.extras!.controller?.abort(why.error);
    }
    // A race starts all its contenders, also those that the halt had kept from starting.
    for (let child = frame.lastChild; child && frame.halt; child = child.prevSibling)
      if (!child.halt && !(child.flags & FrameFlags.Shielded)) halt(child, frame.halt);
    if (saved.hasExited) frame.extras!.onExit?.(frame);
    if (failure && made && made.$$state < CallState.Done) {
      made.$$state = CallState.Abandoned;
      frame.extras!.abandonedData = frame.dataOwner.data;
      frame.fail(failure);
    }
    if (saved.halted) frame.extras!.onHalt?.();
    if (inherited) halt(frame, inherited);
  };
  shared.entered.push({ place, saved, applyHalt });
  emitBubbling(frame.asCall(), RESUMED, undefined);
  if (isResumed || undoing) place.release();
  else place.isHeld = true;
  shared.notify();
  return true;
}

/** Puts the halts in force, ends the frames that had ended in the order in which they did, and lines up the rest. */
export function finishRestoring({ entered, gate, restoredLine }: Shared): void {
  const ended: Place[] = [];
  while (entered.length || ended.length) {
    const batch = entered.splice(0);
    const queued = new Set(batch.length ? gate.queue : []);
    for (const { place, saved } of batch) {
      if (saved.hasEnded) ended.push(place);
      else if (place.isHeld && !queued.has(place)) restoredLine.push([saved.turn ?? -1, place]);
    }
    // From the inside out, so that whatever a halt sets off finds the frames inside it as they were.
    for (const { applyHalt } of batch.reverse()) applyHalt();
    if (batch.length) ended.sort((a, b) => b.turn! - a.turn!);
    // Its helper may make another frame, such as that of a clean-up.
    ended.pop()?.release();
  }
  gate.holdFirst(
    restoredLine
      .splice(0)
      .sort(([a], [b]) => a - b)
      .map(([, held]) => held),
  );
}

/** What the step that now stands at a call's position lacks for going on with it. */
export function misfitOf(
  { kind: was, state, frames }: CallInPlace,
  kind: string | undefined,
  helper: HelperDescriptor | undefined,
): string | undefined {
  if (kind !== was)
    return was === 'pipe' || was === 'named' ? 'a pipe in its place' : `${was}() in its place`;
  if (kind === 'match') {
    const label = state === false ? 'otherwise' : describeValue(state);
    return label in helper!.inside ? undefined : `the case ${label}`;
  }
  const branches = branchesOf(helper);
  const labels = branches && labelsOf(branches, helper);
  for (const [label, frame] of labels ? (frames as Map<string, SavedFrame>) : []) {
    if (labels!.includes(label)) continue;
    if (!frame.hasEnded || frame.error || kind === 'race' || isAmbiguous(label, labels!))
      return `the branch ${describeValue(label)}`;
  }
}

/** Any other call starts anew. */
const hasProgress = ({ frames, wait, items }: SavedCall): boolean => !!(frames?.size || wait || items);

function restoreData({ frame }: Place, data: unknown): void {
  const original = frame.flags & FrameFlags.Undo && frame.parentFrame!.extras!.journal;
  // An undo may work on a copy, whose changes are written back when it ends.
  const isCopy = original && (original as unknown as Place).undoing!.compensation.data !== frame.data;
  if (isCopy) Object.assign(frame.data as object, data);
  else frame.dataOwner.data = data;
}

function restoreUndo(
  { frame, shared }: Place,
  { label, effect, data, wrote, turn }: SavedUndo,
): Compensation {
  const run = stackOf(frame.root);
  const writes = wrote && { own: wrote[0], latest: wrote[1], isLate: wrote[2] };
  if (writes) (run.latestWrites ??= new WeakMap()).set(data as object, writes.latest);
  run.lastOrder = Math.max(run.lastOrder, turn);
  const undo = shared.program.undos.get(label) ?? standIn(shared, label);
  const compensation = { effect, undo, data, writes, order: turn };
  shared.compensations.set(effect as object, compensation);
  return compensation;
}

/** A deploy may remove a step that has succeeded. The document waits for its undo only if it comes to need that. */
function standIn(shared: Shared, label: string): AnyStep {
  const undo: AnyStep = (call) => shared.refuse(call as never, `the ${label}`);
  missingUndos.set(undo, label);
  return undo;
}

/** Frames with one error share a failure. */
function failureOf({ frame, shared }: Place, thrown: Thrown | undefined): Failure | undefined {
  if (!thrown) return;
  const { error } = thrown;
  const failure = shared.failures.get(error) ?? { error, call: frame.asCall() };
  shared.failures.set(error, failure);
  return failure;
}
