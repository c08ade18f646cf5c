import { warnOfLaterFailure } from '../core/events.js';
import { FrameFlags, type Call, type Frame } from '../core/model.js';
import { frameOf } from '../core/run.js';
import type { Run } from '../core/types.js';
import { createChildFrame } from './helper.js';
import { dataForUndo, noteWrites, type Writes } from './undo-data.js';

/** An undo that a failure would call for. */
export interface Compensation {
  readonly undo: unknown;
  readonly data: unknown;
  readonly writes: Writes | undefined;
  /** Counts the compensations of a run, in the order in which their steps succeeded. */
  readonly order: number;
}

export interface CompensationStack {
  /** What the frame must undo if it fails. */
  entries: Compensation[];
  isSorted?: boolean;
  /** On a root: the last `order` given out, and what its undoable steps last wrote into each object. */
  lastOrder: number;
  latestWrites?: WeakMap<object, Record<string, unknown>>;
  /** On the frame of an undoable step: its abandoned work has succeeded, and left this data. */
  onLateSuccess?: (data: unknown) => void;
}

export function stackOf(frame: Frame): CompensationStack {
  return (frame.ensureExtras().compensations ??= { entries: [], lastOrder: 0 }) as CompensationStack;
}

/** `before` is a copy of the data from before the step, and `data` is what it left. */
export function createCompensation(
  call: Call,
  undo: unknown,
  before: Record<string, unknown> | undefined,
  data: unknown,
  isLate?: boolean,
): Compensation {
  const run = stackOf(call.$$frame.root);
  const writes = noteWrites(before, data, (run.latestWrites ??= new WeakMap()), isLate);
  return { undo, data, writes, order: ++run.lastOrder };
}

/** Whether the run has left steps that a failure would have undone. */
export function hasCompensations(run: Run): boolean {
  return stackOf(frameOf(run)).entries.length > 0;
}

export function pushCompensations(frame: Frame, more: Compensation[]): void {
  const stack = stackOf(frame);
  if (stack.entries.length) for (const compensation of more) stack.entries.push(compensation);
  else stack.entries = more;
  frame.ensureExtras().finalizer = unwind;
}

/** A frame that failed undoes one step each time it is asked. Any other hands its compensations to its parent. */
function unwind(frame: Frame): boolean {
  const stack = stackOf(frame);
  if (!frame.failure || isInBranch(frame)) {
    if (frame !== frame.root) pushCompensations(frame.parentFrame!, stack.entries);
    return false;
  }
  // Branches hand theirs in out of order.
  if (!stack.isSorted) stack.entries.sort((a, b) => a.order - b.order);
  stack.isSorted = true;
  const newest = stack.entries.pop();
  if (newest) compensate(frame, newest);
  return !!newest;
}

/** Undoing there would race the other branches, so it is left until they have all ended. */
function isInBranch(start: Frame): boolean {
  let frame = start;
  while (!(frame.flags & (FrameFlags.ErrorBoundary | FrameFlags.Branch))) frame = frame.parentFrame!;
  return !(frame.flags & FrameFlags.ErrorBoundary);
}

/** Runs one undo inside `frame`. */
export function compensate(frame: Frame, { undo, data, writes }: Compensation): void {
  const [ownData, writeBack] = dataForUndo(data, writes);
  const onEnd = ({ failure }: Frame): void => {
    writeBack?.();
    if (failure) warnOfLaterFailure(failure);
  };
  createChildFrame(frame.asCall(), undo, FrameFlags.CleanUp | FrameFlags.Undo, onEnd)
    .withData(ownData)
    .start();
}
