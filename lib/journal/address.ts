import { FrameFlags, type Call, type Frame } from '../core/model.js';
import type { AnyStep } from '../core/step.js';
import { stackOf } from '../steps/compensation.js';
import { labelsOf } from './labels.js';
import type { Place } from './state.js';

/** Tells a call from all others of its state, in the same way in every attempt and after every restart. */
export interface Address<Effect> {
  /** From the state, or from the undo that the call is a part of. */
  readonly path: string;
  /** Of the undoable steps around the call, innermost first. */
  readonly effects: Effect[];
  /** What the call is undoing. */
  readonly undone?: Effect;
  /** The call is in a child run, and has the path of the step that started that. */
  readonly isInStep: boolean;
}

/** One of these inside another must not have the same path for its undo, clean-up or handler. */
const HAVE_OWN_WORK = ['undoable', 'always', 'recover'];

/** Helpers that only wrap a step add nothing to the path, so a deploy may add them. */
export function addressOfCall<Effect>(call: Call): Address<Effect> {
  const segments: unknown[] = [];
  const effects: Effect[] = [];
  let isInStep = false;
  let isInnermost = true;
  let undone: Effect | undefined;
  for (let frame: Frame | undefined = call.$$frame; frame && !undone; frame = frame.parentFrame) {
    const place = frame.extras?.journal as Place | undefined;
    const effect = frame.extras?.compensations && (stackOf(frame).effect as Effect | undefined);
    if (place)
      segments.push(...segmentsOf(place, frame === call.$$frame ? call.$$index : frame.index, isInnermost));
    else isInStep ||= frame === call.$$frame;
    if (place) isInnermost = false;
    if (effect && frame.flags & FrameFlags.Undo) undone = effect;
    else if (effect) effects.push(effect);
    if (undone && !place) return { path: pathInUndo(call, frame), effects, undone, isInStep };
  }
  return { path: JSON.stringify(segments.reverse()), effects, undone, isInStep };
}

/** For each frame without a journal, by index: the last call of the step that asked for its path, and how many did before. */
const visits = new WeakMap<Frame, { call: Call | undefined; round: number }[]>();

function roundOf(frame: Frame, index: number): number {
  if (!visits.has(frame)) visits.set(frame, []);
  const visit = (visits.get(frame)![index] ??= { call: frame.current, round: 0 });
  if (frame.index === index && frame.current && visit.call !== frame.current) {
    visit.call = frame.current;
    visit.round++;
  }
  return visit.round;
}

/** The path of a call in an undo that runs whole, with no journal. `top` is the frame of that, by default the run's. */
export function pathInUndo(call: Call, top = call.$$frame.root): string {
  let segments: unknown[] = [];
  let frame = call.$$frame;
  for (let index = call.$$index; frame !== top; frame = frame.parentFrame!, index = frame.index) {
    const round = roundOf(frame, index);
    if (round) segments.push([round]);
    if (frame.pipe) segments.push(labelsOf(frame.pipe.steps as AnyStep[])[index] ?? index);
    if (frame.flags & FrameFlags.Branch) segments.push(`${frame.extras?.slot ?? frame.steps[0]!.name}`);
    if (frame.flags & FrameFlags.Shielded) segments.push('cleanup');
    // A child run is a part of its step.
    if (frame.run) segments = [];
  }
  return JSON.stringify(['undo', ...segments.reverse()]);
}

/** Innermost first. */
function segmentsOf(place: Place, index: number, isInnermost: boolean): unknown[] {
  const { changes, call, label, parent } = place;
  const segments = [];
  // The function of a helper, such as the handler of `recover`, is not the step inside it.
  if (isInnermost && call?.mayHaveFrames) segments.push([call.kind, ...depthOf(place)]);
  if (call?.kind === 'when' || call?.kind === 'match') segments.push([call.state ?? null]);
  if (!isInnermost && HAVE_OWN_WORK.includes(call?.kind ?? '')) segments.push([]);
  if (changes.round) segments.push([changes.round]);
  const position = changes.positionOf(index);
  if (position) segments.push(position);
  if (label === 'cleanup') segments.push(depthOf(parent!));
  if (label !== 'step' || parent?.call?.items) segments.push(label);
  return segments;
}

/** Tells a helper from others of its kind that wrap it, as in `always(always(step, close), log)`. Empty if none does. */
function depthOf(place: Place): number[] {
  let depth = 0;
  for (let inner = place; inner.parent && !inner.frame.pipe; inner = inner.parent)
    if (inner.parent.call?.kind === place.call?.kind) depth++;
  return depth ? [depth] : [];
}
