import { describeValue } from '../base/errors.js';
import { captureScope } from '../core/async-scope.js';
import { emitBubbling, RESUMED } from '../core/events.js';
import {
  CallState,
  FrameFlags,
  Index,
  type Call,
  type Frame,
  type FrameJournal,
  type Receiver,
  type Wait,
} from '../core/model.js';
import { isOwnPipe, type HelperDescriptor } from '../core/step.js';
import { stackOf, type Compensation } from '../steps/compensation.js';
import type { EachOptions } from '../steps/each.js';
import { createChildFrame, type HelperCall } from '../steps/helper.js';
import { Changes } from './changes.js';
import { Items } from './items.js';
import { branchesOf, helperOf, labelsOf } from './labels.js';
import { misfitOf, restore } from './restore.js';
import { isLive, type CallInPlace, type Place, type Shared } from './state.js';
import { Thrown, type SavedFrame } from './saved.js';

/** The journal of one frame. state.ts and core/model.ts say what each member is for. */
export class FramePlace implements Place, FrameJournal {
  readonly shared: Shared;
  readonly frame: Frame;
  readonly parent: Place | undefined;
  readonly label: string;
  readonly owner: Place;
  readonly changes: Changes;
  call: CallInPlace | undefined;
  undoing: Place['undoing'];
  isTouched = true;
  isHeld = false;
  hasUndone = false;
  hasExited = false;
  turn: number | undefined;
  #isReleased = false;
  #hasRunStep = false;

  constructor(shared: Shared, frame: Frame, parent: Place | undefined, label: string) {
    this.shared = shared;
    this.frame = frame;
    this.parent = parent;
    this.label = label;
    this.owner = parent && frame.dataOwner !== frame ? parent.owner : this;
    this.changes = new Changes(frame, shared.program.steps, () => markAttemptUndone(this));
    const extras = frame.ensureExtras();
    const { onExit } = extras;
    extras.journal = this;
    extras.onExit &&= (exiting): void => {
      this.hasExited = true;
      onExit!(exiting);
    };
  }

  enter(child: Frame): boolean {
    const { shared, call } = this;
    if (shared.isStopped) return false;
    if (child.flags & FrameFlags.Undo) return this.#enterUndo(child);
    // A run that a step starts is a part of that step.
    if (child.run || !call?.mayHaveFrames) return false;
    const label = labelOf(child, call);
    const saved = call.frames.get(label);
    const place = new FramePlace(shared, child, this, label);
    call.frames.set(label, place);
    if (!saved || isLive(saved)) return false;
    call.unentered!--;
    return restore(place, saved);
  }

  nextIndex(): number | undefined {
    const { shared, frame } = this;
    if (this.isHeld || shared.isStopped) return Index.Held;
    this.noteEnd();
    const { call } = this;
    const isPending = call && !call.made && !call.isOver;
    if (isPending && frame.halt?.abandon) frame.fail(frame.halt.failure!);
    const isToBeCalled = isPending && !frame.failure;
    const isReleased = this.#isReleased;
    this.#isReleased = false;
    if (isReleased || !this.#mustWait(isToBeCalled)) return isToBeCalled ? frame.index : undefined;
    this.isHeld = true;
    shared.notify();
    return Index.Held;
  }

  release(): void {
    this.isHeld = false;
    this.#isReleased = true;
    if (this.frame.waiting) this.frame.resume();
  }

  onCall(made: Call): boolean {
    const step = this.frame.steps[made.$$index]!;
    const helper = helperOf(step);
    const kind = isOwnPipe(step) ? 'pipe' : helper?.helper;
    const call: CallInPlace = (this.call ??= { kind, frames: new Map() });
    const isResumed = !!call.isResumed;
    const misfit = isResumed && misfitOf(call, kind, helper);
    const mayHaveFrames = kind === 'pipe' || Object.keys(helper?.inside ?? {}).length > 0;
    Object.assign(call, { made, kind, helper, mayHaveFrames, branches: 0, unentered: call.frames.size });
    this.owner.isTouched = true;
    if (misfit) {
      this.shared.refuse(made, misfit);
      made.$$state = CallState.Settled;
    } else if (isResumed) emitBubbling(made, RESUMED, made);
    return isResumed;
  }

  noteEnd(): void {
    const { call, frame, shared } = this;
    if (!call?.made || call.isOver || call.made.$$state < CallState.Done || this.hasLiveFrames()) return;
    call.isOver = this.owner.isTouched = this.#hasRunStep = true;
    shared.gate.change();
    shared.notify();
    if (frame.failure) return this.#unwindUnentered(call);
    const left = [...call.frames].find(([, inner]) => !isLive(inner) && !inner.hasEnded);
    if (left && !frame.halt) return shared.refuse(call.made, `its part ${describeValue(left[0])}`);
    this.call = undefined;
    this.changes.onStepEnd();
  }

  hasLiveFrames(): boolean {
    for (let child = this.frame.lastChild; child; child = child.prevSibling)
      if (child.extras?.journal && child.parentCall === this.call?.made) return true;
    return false;
  }

  onEnd(): void {
    const { shared, frame, parent } = this;
    if (!parent || shared.isStopped) return;
    this.noteEnd();
    this.turn ??= ++shared.turn;
    if (this.owner === this) shared.touched.push(frame.data);
    if (parent.undoing?.frame === this) {
      shared.touched.push(parent.undoing.compensation.data);
      parent.undoing = undefined;
      parent.hasUndone = true;
    } else if (parent.call?.items && !frame.failure) parent.call.frames.delete(this.label);
    shared.notify();
  }

  /** Without `undoOnFailure`, only a failure that may be caught undoes anything. */
  mayUndo(): boolean {
    let place: Place | undefined = this;
    while (place && !(place.frame.flags & (FrameFlags.Catchable | FrameFlags.Undo))) place = place.parent;
    return !!place || this.shared.program.undoOnFailure;
  }

  recall<State>(initial?: State): State {
    return (this.call!.state ??= initial) as State;
  }

  remember(state: unknown): void {
    const call = this.call!;
    if (call.state === state) return;
    call.state = state;
    call.frames.clear();
    this.owner.isTouched = true;
    this.shared.gate.change();
    this.shared.notify();
  }

  wait({ error, ...wait }: Wait, proceed: Receiver): void {
    const { shared } = this;
    const call = this.call!;
    // A deploy may have renamed the message.
    if (call.wait) call.wait.name = wait.name;
    if (this.resumeWait(proceed)) return;
    call.wait = { ...wait, error: error && Thrown.of(error), begunAt: Date.now(), turn: ++shared.turn };
    shared.gate.change();
    this.#beginWait(call, true, proceed);
  }

  resumeWait(proceed: Receiver): boolean {
    const call = this.call!;
    if (!call.wait) return false;
    this.#beginWait(call, false, proceed);
    return true;
  }

  startTimer(ms: number, onTime: () => void): () => void {
    const call = this.call!;
    if (ms === Infinity) return () => {};
    if (call.state === undefined) this.shared.gate.change();
    return this.shared.waits.startTimer(
      call.made!,
      this.recall([Date.now() + ms, ++this.shared.turn] as const),
      onTime,
    );
  }

  hasStoredFrames(): boolean {
    const { source, helper, frames, branches } = this.call!;
    if (source || !this.call!.unentered) return !!source?.hasResumed;
    return labelsOf(branchesOf(helper)!, helper).some(
      (label, index) => index >= branches! && frames.has(label),
    );
  }

  mustWaitToStart(proceed: () => void): boolean {
    const { shared } = this;
    const call = this.call!;
    if (call.starter) return true;
    if (shared.gate.isOpen && !shared.isRestoring) return false;
    const scope = captureScope();
    const release = (): void => {
      call.starter = undefined;
      scope.runInAsyncScope(proceed);
    };
    call.starter = { release };
    if (shared.isRestoring && call.turn !== undefined) shared.restoredLine.push([call.turn, call.starter]);
    else shared.gate.hold(call.starter);
    call.turn = undefined;
    shared.notify();
    return true;
  }

  runEach(each: EachOptions): void {
    const call = this.call!;
    const [hasIds, hasResults] = [!!each.by, each.into !== undefined];
    const items = (call.items ??= { count: 0, open: new Map(), hasIds, hasResults });
    if (hasIds !== items.hasIds || (hasResults && !items.hasResults))
      return this.shared.refuse(call.made!, 'the options by and into as they were');
    call.source = new Items(call.made as HelperCall, each, items, (id) => call.frames.has(id));
    (call.source as Items).run();
  }

  #beginWait(call: CallInPlace, isNew: boolean, proceed: Receiver): void {
    this.shared.notify();
    this.shared.waits.begin(call.made!, call.wait!, isNew, (payload) => {
      call.wait = undefined;
      proceed(payload);
    });
  }

  /** Puts the frame in line if it must wait. */
  #mustWait(isToBeCalled: boolean | undefined): boolean {
    const { shared, frame, parent } = this;
    const isStopping = !isToBeCalled && (frame.failure || frame.halt || !frame.hasMoreSteps());
    if (!parent && !frame.failure && !this.call) {
      const { upcoming } = this.changes;
      const isState = shared.program.hasStates && upcoming < (frame.plan?.firstAdded ?? Infinity);
      if (isStopping || (isState && this.#hasRunStep)) {
        shared.arrive(isStopping ? null : (this.changes.positionOf(upcoming) as string));
        return true;
      }
    }
    // The handler of `recover` is the user's code, and the failure that it is called for is stored first.
    const isBeforeHandler = frame.failure && parent?.call?.kind === 'recover';
    if ((isStopping && !isBeforeHandler) || (shared.gate.isOpen && !shared.isRestoring)) return false;
    shared.gate.hold(this);
    return true;
  }

  #enterUndo(child: Frame): boolean {
    const { shared } = this;
    const compensation = shared.compensations.get(stackOf(child).effect as object) as Compensation;
    const saved = this.undoing?.frame as SavedFrame | undefined;
    const place = new FramePlace(shared, child, this, 'undo');
    this.undoing = { compensation, frame: place };
    if (saved) return restore(place, saved);
    shared.host.onUndo(compensation.effect);
    shared.gate.change();
    return false;
  }

  /** A policy may fail before it lets its stored step go on. What that had begun must still be cleaned up and undone. */
  #unwindUnentered(call: CallInPlace): void {
    const saved = call.frames.get('step');
    const step = call.helper?.inside.step;
    if (!saved || isLive(saved) || saved.hasEnded || !step || call.items) return;
    call.isOver = false;
    const frame = createChildFrame(call.made!, step, FrameFlags.Wrapper, () => {});
    frame.halt = { failure: this.frame.failure, abandon: true };
    frame.start();
  }
}

/** The attempt that has just failed in this place's step has lost a part of its work, so `play` must start it anew. */
function markAttemptUndone({ call }: Place): void {
  const inner = call?.frames.get('step') ?? call?.frames.get('cleanup');
  if (!inner || !isLive(inner)) return;
  if (call!.kind === 'retry' && inner.frame.ended) inner.hasUndone = true;
  else markAttemptUndone(inner);
}

/** What tells a frame from the others of its call, in the same way in every run. */
function labelOf(child: Frame, call: CallInPlace): string {
  if (call.items) return `${child.extras!.slot}`;
  const branches = branchesOf(call.helper);
  if (branches) return labelsOf(branches, call.helper as HelperDescriptor)[call.branches!++]!;
  return child.flags & FrameFlags.Shielded ? 'cleanup' : 'step';
}
