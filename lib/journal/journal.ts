import { CallState, FrameFlags, type Call, type Failure, type Frame } from '../core/model.js';
import { formatPath, pathOf } from '../core/path.js';
import { fail } from '../core/settle.js';
import type { AnyStep } from '../core/step.js';
import { compensate, stackOf, type Compensation } from '../steps/compensation.js';
import { addCompensation, compensationsOf } from '../steps/undo-supervisor.js';
import { abort } from '../core/halt.js';
import { Gate } from './gate.js';
import { FramePlace } from './place.js';
import { finishRestoring, restore } from './restore.js';
import type { SavedChange, SavedFrame } from './saved.js';
import { labelOfUndo, takeSnapshot, type Snapshot } from './snapshot.js';
import { placesIn, type Host, type Place, type Program, type Shared } from './state.js';
import { suspend } from './suspend.js';
import { Waits } from './waits.js';

/** Why a run does not go on. */
export type Outcome =
  /** It is before this state, or with `null` at its end. */
  | { readonly kind: 'arrived'; readonly state: string | null }
  | { readonly kind: 'failed'; readonly error: Error; readonly path: string[] }
  /** The definition lacks what its position needs. */
  | { readonly kind: 'misfit'; readonly path: string[]; readonly problem: string };

/** Timers and messages that are due wait this long for what earlier ones have set off. */
const CATCH_UP_MS = 100;

/**
 * Runs a program so that it can be stored between any two steps. It stores nothing and has no timer: its host writes
 * snapshots, opens the gate, and says what time it is.
 */
export class Journal implements Shared {
  readonly program: Program;
  readonly host: Host;
  readonly gate = new Gate();
  readonly waits = new Waits();
  readonly compensations = new WeakMap<object, Compensation>();
  readonly touched: unknown[] = [];
  readonly failures = new Map<Error, Failure>();
  readonly entered: Shared['entered'] = [];
  readonly restoredLine: Shared['restoredLine'] = [];
  turn = 0;
  isStopped = false;
  outcome: Outcome | undefined;
  #root!: Place;
  #isFinishing = false;
  #isSuspended = false;
  #behindSince: number | undefined;

  constructor(program: Program, host: Host<never>) {
    this.program = program;
    this.host = host as Host;
  }

  get isRestoring(): boolean {
    return this.entered.length > 0 || this.#isFinishing;
  }

  get data(): unknown {
    return this.#root.frame.dataOwner.data;
  }

  /** Nothing is under way but waits that a checkpoint can hold. */
  get isIdle(): boolean {
    return this.gate.isEmpty && !this.isWorking && !placesIn(this.#root).some(isInLine);
  }

  /** A step is under way. */
  get isWorking(): boolean {
    return placesIn(this.#root).some((place) => {
      const { frame, call, isHeld } = place;
      if (isHeld || isInLine(place)) return false;
      if (!frame.waiting || call?.source?.isBusy) return true;
      for (let child = frame.lastChild; child; child = child.prevSibling)
        if (!child.extras?.journal) return true;
      return !frame.lastChild && !call?.starter && !(call?.made && this.waits.has(call.made));
    });
  }

  /** The failure of the whole run has undone something. */
  get hasUndone(): boolean {
    return this.#root.hasUndone;
  }

  /** The undos that stand at the top, oldest first. */
  get undos(): Compensation[] {
    return compensationsOf(this.#root.frame.asCall());
  }

  /** Each with the error that it is run for. */
  get undosUnderWay(): { compensation: Compensation; error: Error }[] {
    return placesIn(this.#root).flatMap(({ frame, undoing }) =>
      undoing && frame.failure ? [{ compensation: undoing.compensation, error: frame.failure.error }] : [],
    );
  }

  /** What steps have done to the outermost pipe. */
  get changes(): SavedChange[] | undefined {
    return this.#root.changes.save(-1);
  }

  /** Runs the program inside `call`: from `saved`, or else from its start. */
  start(call: Call, saved: SavedFrame | undefined, turn = 0): void {
    const { body, pipe } = this.program;
    const onEnd = ({ failure }: Frame): void => {
      if (failure) this.outcome = { kind: 'failed', error: failure.error, path: pathOf(failure.call) };
      this.notify();
    };
    const flags = FrameFlags.ErrorBoundary | (pipe ? 0 : FrameFlags.Hidden);
    const frame = call.$$frame.createChild(call, body, flags, onEnd, pipe);
    const place = (this.#root = new FramePlace(this, frame, undefined, 'step'));
    this.turn = turn;
    // A frame is restored by the journal of its parent, so that has one for the moment.
    const holder = call.$$frame;
    holder.fastPathEpoch = -1;
    const enter = (): boolean => {
      holder.extras!.journal = undefined;
      return !!saved && restore(place, saved);
    };
    holder.ensureExtras().journal = { enter } as never;
    frame.start(true);
  }

  /** Ends the restoring of frames, and lets what is due by the time `by` happen. Gives whether anything did. */
  catchUp(by: number): boolean {
    if (this.entered.length) {
      this.#isFinishing = true;
      finishRestoring(this);
      this.#isFinishing = false;
    }
    if (this.outcome) return true;
    const due = this.waits.due(by);
    this.#behindSince = due.length ? (this.#behindSince ?? Date.now()) : undefined;
    const isInHaste = Date.now() - (this.#behindSince ?? Infinity) > CATCH_UP_MS;
    let hasHappened = false;
    for (const happen of due) {
      if (this.outcome || !(this.gate.isEmpty || isInHaste)) break;
      hasHappened = true;
      happen();
    }
    return hasHappened;
  }

  takeSnapshot(isStorable?: (value: unknown) => boolean): Snapshot {
    for (const place of placesIn(this.#root)) place.noteEnd();
    return takeSnapshot(this.#root, isStorable);
  }

  labelOfUndo(undo: unknown): string | undefined {
    return labelOfUndo(this, undo);
  }

  /** An undoable step has succeeded. */
  register(compensation: Compensation): void {
    this.compensations.set(compensation.effect as object, compensation);
  }

  /** Has a failure run `undo`, as if the whole program were the step of an `undoable`. */
  addUndo(undo: AnyStep, effect: object): void {
    this.register(addCompensation(this.#root.frame.asCall(), undo, this.data, effect));
  }

  /** Runs an undo by itself, once the run has been left. */
  undoLate(compensation: Compensation): Promise<void> {
    return new Promise((resolve) => compensate(this.#root.frame, compensation, resolve));
  }

  /** No failure is to undo what has succeeded so far. */
  forgetUndos(): void {
    stackOf(this.#root.frame).entries = [];
  }

  /** Lets a run that has arrived at its end end, or with an `error`, one that has arrived anywhere fail. */
  proceed(error?: Error): void {
    const { frame } = this.#root;
    this.outcome = undefined;
    if (error) frame.fail({ error, call: frame.asCall() });
    this.#root.release();
  }

  /** Abandons the steps under way, and fails. */
  abort(error: Error): void {
    abort(this.#root.frame, error);
    if (!this.#root.frame.failure) this.#root.frame.fail({ error, call: this.#root.frame.asCall() });
  }

  /** Fails the sleep or the wait for a message that began first, but none in an undo. Gives false if there is none. */
  failWait(error: Error): boolean {
    const call = this.waits.calls('sleep', 'message').find(({ $$frame: frame }) => !isInUndo(frame));
    if (!call) return false;
    const { extras } = call.$$frame;
    const cancel = extras!.onHalt!;
    call.$$state = CallState.Settled;
    cancel();
    call.$$state = CallState.AwaitingResult;
    fail(call, error);
    return true;
  }

  /** Leaves the run to a later one. With an `error`, the steps under way are told to stop. */
  suspend(error?: Error): void {
    if (this.#isSuspended) return;
    this.#isSuspended = this.isStopped = true;
    if (!this.#root.frame.ended) suspend(this.#root, error);
  }

  notify(): void {
    this.host.onChange();
  }

  arrive(state: string | null): void {
    this.outcome ??= { kind: 'arrived', state };
  }

  refuse(call: Call, what: string): void {
    const problem = `Its position in ${formatPath(call)} needs ${what}, which this definition lacks`;
    this.outcome ??= { kind: 'misfit', path: pathOf(call), problem };
    this.isStopped = true;
    this.notify();
  }
}

/** Its step waits for its turn in a policy. No work has begun, but only this process knows when it may. */
function isInLine({ frame, call }: Place): boolean {
  return (call?.kind === 'limit' || call?.kind === 'rateLimit') && frame.waiting && !frame.lastChild;
}

function isInUndo(start: Frame): boolean {
  let frame: Frame | undefined = start;
  while (frame && !(frame.flags & FrameFlags.Undo)) frame = frame.parentFrame;
  return !!frame;
}
