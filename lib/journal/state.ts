// The journal's data types. place.ts and journal.ts implement them.
import type { Call, Failure, Frame } from '../core/model.js';
import type { AnyPipe, AnyStep, HelperDescriptor } from '../core/step.js';
import type { Compensation } from '../steps/compensation.js';
import type { Changes } from './changes.js';
import type { Gate, Held } from './gate.js';
import type { Catalog } from './labels.js';
import type { SavedCall, SavedFrame } from './saved.js';
import type { Waits } from './waits.js';

/** What a journal runs. */
export interface Program {
  readonly body: readonly AnyStep[];
  /** Whose listeners hear the run. */
  readonly pipe?: AnyPipe;
  /** Each step of `body` is a state, so a run ends before the next of them. */
  readonly hasStates: boolean;
  readonly undoOnFailure: boolean;
  /** Those that a step may add. */
  readonly steps: Catalog;
  readonly undos: Catalog;
}

/** What a journal asks of the layer that stores it. */
export interface Host<Effect = unknown> {
  /** There may be something new to store, or to wait for. */
  onChange(): void;
  /** Its undo is about to begin. */
  onUndo(effect: Effect): void;
}

/** What the places of one run share. */
export interface Shared {
  readonly program: Program;
  readonly host: Host;
  readonly gate: Gate;
  readonly waits: Waits;
  /** By their effects. */
  readonly compensations: WeakMap<object, Compensation>;
  /** The data of frames that have ended since the last snapshot. */
  readonly touched: unknown[];
  /** The restored failures, by their errors. */
  readonly failures: Map<Error, Failure>;
  /** The frames that have been restored, but whose halts are not yet in force. */
  readonly entered: { readonly place: Place; readonly saved: SavedFrame; readonly applyHalt: () => void }[];
  /** What was waiting for the gate, with its place in line. */
  readonly restoredLine: [turn: number, Held][];
  /** The last number that was given out to put things in order. */
  turn: number;
  readonly isRestoring: boolean;
  /** No frame may move any more. */
  readonly isStopped: boolean;
  notify(): void;
  /** The outermost frame is before this state, or with `null` at its end. */
  arrive(state: string | null): void;
  /** The definition lacks `what` the stored `call` needs. */
  refuse(call: Call, what: string): void;
}

/** The step that a frame is at. */
export interface CallInPlace extends Omit<SavedCall, 'frames'> {
  /** It is unset while a restored call is yet to be made again. */
  made?: Call;
  /** It began in an earlier run, and goes on where it was. */
  isResumed?: boolean;
  helper?: HelperDescriptor;
  mayHaveFrames?: boolean;
  /** How many branches it has started. */
  branches?: number;
  /** How many of its stored frames have not been entered. */
  unentered?: number;
  /** Waits in line to start the next branch or item. */
  starter?: Held;
  source?: { readonly isBusy: boolean; readonly hasResumed: boolean };
  /** By label: those under way, those that have ended, and stored ones that have not been entered. */
  readonly frames: Map<string, Place | SavedFrame>;
}

/** Where one frame stands. */
export interface Place extends Held {
  readonly shared: Shared;
  readonly frame: Frame;
  readonly parent: Place | undefined;
  /** Among the frames of its parent's call. */
  readonly label: string;
  /** Of the frame whose data its steps work on. */
  readonly owner: Place;
  readonly changes: Changes;
  /** It stays set once the call has failed. */
  call: CallInPlace | undefined;
  undoing: { readonly compensation: Compensation; readonly frame: Place | SavedFrame } | undefined;
  /** On an owner: a step may have changed the data since the last snapshot. */
  isTouched: boolean;
  isHeld: boolean;
  hasUndone: boolean;
  hasExited: boolean;
  /** Its place among the frames that have ended. */
  turn: number | undefined;
  /** Takes note if its call has ended. */
  noteEnd(): void;
  hasLiveFrames(): boolean;
}

export const isLive = (frame: Place | SavedFrame): frame is Place => 'shared' in frame;

/** The place and those under way inside it, outer ones first. */
export function placesIn(top: Place): Place[] {
  const places = [top];
  for (const { frame } of places) {
    for (let child = frame.lastChild; child; child = child.prevSibling)
      if (child.extras?.journal) places.push(child.extras.journal as unknown as Place);
  }
  return places;
}
