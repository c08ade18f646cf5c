import { warnOfLaterFailure } from '../core/events.js';
import { FrameFlags, type Call, type Frame } from '../core/model.js';
import { MAY_BE_STORED } from '../core/stored.js';
import { createChildFrame } from './helper.js';
import { dataForUndo, noteWrites, type Writes } from './undo-data.js';

/** An undo that a failure would call for. */
export interface Compensation<Effect = unknown> {
  /** What the run's supervisor, if it has one, knows it by. */
  readonly effect: Effect;
  readonly undo: unknown;
  readonly data: unknown;
  readonly writes: Writes | undefined;
  /** Counts the compensations of a run, in the order in which their steps succeeded. */
  readonly order: number;
}

/** Has a say in the undoing of a run whose work is stored. An `Effect` is its own name for one call of an undoable step. */
export interface UndoSupervisor<Effect = unknown> {
  begin(call: Call): Effect;
  onSuccess(compensation: Compensation<Effect>): void;
  /** Neither of these rejects. The run waits for them. */
  mayUndo(compensation: Compensation<Effect>): Promise<boolean>;
  onUndone(compensation: Compensation<Effect>): Promise<unknown>;
  /** An abandoned step has succeeded. It is for the supervisor to call `undo`, or not. */
  onLateSuccess(compensation: Compensation<Effect>, undo: () => Promise<void>): void;
}

export interface CompensationStack {
  /** What the frame must undo if it fails. */
  entries: Compensation[];
  isSorted?: boolean;
  /** On a root: the last `order` given out, and what its undoable steps last wrote into each object. */
  lastOrder: number;
  latestWrites?: WeakMap<object, Record<string, unknown>>;
  supervisor?: UndoSupervisor;
  /** On the frame of an undoable step, or of its undo, in a supervised run. */
  effect?: unknown;
  /** On the frame of an undoable step: its abandoned work has succeeded, and left this data. */
  onLateSuccess?: (data: unknown) => void;
}

export function stackOf(frame: Frame): CompensationStack {
  return (frame.ensureExtras().compensations ??= { entries: [], lastOrder: 0 }) as CompensationStack;
}

/** `frame` is that of the step. `before` is a copy of the data from before the step, and `data` is what it left. */
export function createCompensation(
  frame: Frame,
  undo: unknown,
  before: Record<string, unknown> | undefined,
  data: unknown,
  isLate?: boolean,
): Compensation {
  const run = stackOf(frame.root);
  const writes = noteWrites(before, data, (run.latestWrites ??= new WeakMap()), isLate);
  return { effect: MAY_BE_STORED && stackOf(frame).effect, undo, data, writes, order: ++run.lastOrder };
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
  const journal = MAY_BE_STORED ? frame.extras!.journal : undefined;
  if (!frame.failure || isInBranch(frame) || journal?.mayUndo() === false) {
    if (frame !== frame.root) pushCompensations(frame.parentFrame!, stack.entries);
    return false;
  }
  // Branches hand theirs in out of order.
  if (!stack.isSorted) stack.entries.sort((a, b) => a.order - b.order);
  stack.isSorted = true;
  const newest = stack.entries.pop();
  // A journal stores each undo as it stores any step.
  const supervisor = MAY_BE_STORED && !journal && stackOf(frame.root).supervisor;
  if (newest && supervisor) compensateIfAllowed(frame, newest, supervisor);
  else if (newest) compensate(frame, newest);
  return !!newest;
}

/** Undoing there would race the other branches, so it is left until they have all ended. */
function isInBranch(start: Frame): boolean {
  let frame = start;
  while (!(frame.flags & (FrameFlags.ErrorBoundary | FrameFlags.Branch))) frame = frame.parentFrame!;
  return !(frame.flags & FrameFlags.ErrorBoundary);
}

/** Runs one undo inside `frame`. */
export function compensate(
  frame: Frame,
  { effect, undo, data, writes }: Compensation,
  onUndone?: () => void,
): void {
  const [ownData, writeBack] = dataForUndo(data, writes);
  const undoing = createChildFrame(
    frame.asCall(),
    undo,
    FrameFlags.CleanUp | FrameFlags.Undo,
    ({ failure }) => {
      writeBack?.();
      if (failure) warnOfLaterFailure(failure);
      onUndone?.();
    },
  );
  if (MAY_BE_STORED && effect) stackOf(undoing).effect = effect;
  undoing.withData(ownData).start();
}

/** The supervisor's part is a hidden step around the undo, so that the failing frame waits for it too. */
function compensateIfAllowed(frame: Frame, compensation: Compensation, supervisor: UndoSupervisor): void {
  const supervised = async (call: Call): Promise<void> => {
    if (!(await supervisor.mayUndo(compensation))) return;
    await new Promise<void>((resolve) => compensate(call.$$frame, compensation, resolve));
    await supervisor.onUndone(compensation);
  };
  createChildFrame(frame.asCall(), supervised, FrameFlags.CleanUp | FrameFlags.Hidden, () => {}).start();
}
