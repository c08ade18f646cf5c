// The engine's data types. frame.ts and context.ts implement them; everything else works on these interfaces.
import type { Listeners } from './emitter.js';
import type { Plan } from './plan.js';
import type { AnyPipe, AnyStep } from './step.js';
import type { Change, Context, Run } from './types.js';

/** How far a call has come. From `Done` on, it has ended. */
export const enum CallState {
  AwaitingDone,
  /** Waits for a promise, a sub-pipe or a helper. */
  AwaitingResult,
  /** Ended by `done()`. */
  Done,
  /** Ended by its promise. */
  Resolved,
  /** Failed, or ended by `goto`, `stop`, `exit` or a child run: a `done()` after that is harmless. */
  Settled,
  /** Left behind by an abort or a timeout. */
  Abandoned,
}

/**
 * One call of one step: a context as the engine sees it. With an index of -1 it stands for the whole frame.
 * The odd names keep clear of the user's own properties; symbols would cost a run 13% more.
 */
export interface Call {
  readonly $$frame: Frame;
  readonly $$index: number;
  $$state: CallState;
}

/** An error, and the call that it came from. */
export interface Failure {
  readonly error: Error;
  readonly call: Call;
}

/** Why nothing new may start in a frame. Without a failure it is `ctx.exit()`. */
export interface Halt {
  readonly failure?: Failure;
  /** Leave the steps under way behind, instead of waiting for them. */
  readonly abandon?: boolean;
}

/** How a frame differs from that of a plain sub-pipe. These are bits, and combine with `|`. */
export const enum FrameFlags {
  None = 0,
  /** Its step has no events and no name in a path: the helper that wraps it stands for it. */
  Hidden = 1,
  /** Its step reshapes the enclosing pipe. */
  SharesPlan = 2,
  /** It runs beside others: a branch or an item. */
  Branch = 4,
  /** It is clean-up, which no halt from above reaches. */
  Shielded = 8,
  /** It has a `ctx.signal` of its own. */
  OwnSignal = 16,
  /** Something runs after its failure, so what happened inside it is undone first. */
  ErrorBoundary = 32,
  /** Its failure may be caught, and so need not become that of its parent. */
  Catchable = 64,
  /** To its steps it is a whole run, such as that of one record. */
  Isolated = 128,
  /** It is the undo of an `undoable`. */
  Undo = 256,
  /** It emits `ducted:start` and `ducted:end` as a pipe does, although it has none. */
  Announced = 512,

  /** The frame of a run. */
  Run = OwnSignal | ErrorBoundary | Catchable,
  /** The frame of the step that a helper wraps. */
  Wrapper = Hidden | SharesPlan,
  /** Clean-up has a fresh signal, and no abort reaches it. */
  CleanUp = Shielded | OwnSignal | ErrorBoundary,
}

/** One list of steps under way: a run, a sub-pipe within it, or the step inside a helper. Frames make a tree. */
export interface Frame {
  /** The call that started it, and that call's frame. */
  readonly parentCall: Call | undefined;
  readonly parentFrame: Frame | undefined;
  /** The frames under way inside it, as a linked list. */
  lastChild: Frame | undefined;
  prevSibling: Frame | undefined;
  nextSibling: Frame | undefined;
  /** As far as `ctx.exit()` and the user's own context properties reach. */
  readonly root: Frame;
  readonly depth: number;
  readonly flags: FrameFlags;
  readonly pipe: AnyPipe | undefined;
  /** Set if the frame is a run, or a child run. */
  run: RunHandle | undefined;
  readonly onEnd: OnEnd | undefined;

  steps: readonly AnyStep[];
  /** The order of `steps`, once a step has reshaped them. */
  plan: Plan | undefined;
  /** The step under way, and its call. */
  index: number;
  current: Call | undefined;
  /** Holds the data that its steps work on. As a rule it is the root. */
  dataOwner: { data: unknown };
  data: unknown;

  /** While this equals `listenerVersion`, nobody listens to its steps, and it has neither failed nor been halted. */
  fastPathEpoch: number;
  /** Its loop has returned, and must be resumed. */
  waiting: boolean;
  ended: boolean;
  halt: Halt | undefined;
  failure: Failure | undefined;

  /** The async context that it goes on in, captured when it first waits. */
  asyncScope: AsyncScope | undefined;
  /** On a root: how often the event loop or a microtask has set its frames going. */
  wakeCount: number;
  /** Its index among the frames that wait for a `done()`, or -1. */
  trackedIndex: number;
  /** Cached promise handlers, reused to save allocations. */
  promiseHandlers: object | undefined;
  extras: FrameExtras | undefined;

  // These are methods so that the helpers of a second installed copy use the loop of the copy that runs the frame.

  /** A frame inside `call`, which is one of this frame's. It is not yet started. */
  createChild(call: Call, steps: readonly AnyStep[], flags: FrameFlags, onEnd: OnEnd, pipe?: AnyPipe): Frame;
  /** Deep in the stack it starts a little later, unless `atOnce`. */
  start(atOnce?: boolean): void;
  /** Goes on after a wait. `inScope` says that the caller is in the frame's async context already. */
  resume(inScope?: boolean): void;
  /** Records a failure. The first one stands. */
  fail(failure: Failure): void;
  /** Gives it data of its own. */
  withData(data: unknown): this;
  ensureExtras(): FrameExtras;
  hasMoreSteps(): boolean;
  /** The frame that its steps reshape. */
  enclosingPipe(): Frame;
  innermostCall(): Call;
  /** A call that stands for the frame itself, rather than for one of its steps. */
  asCall(): Call;
}

export type OnEnd = (frame: Frame) => void;

/** A run, as its frame sees it. */
export interface RunHandle extends Run {
  /** Called when the frame has ended, before the listeners hear of it. */
  settle(): void;
}

/** The part of Node's `AsyncResource` that the engine uses. */
export interface AsyncScope {
  runInAsyncScope<Argument>(fn: (argument: Argument) => void, self?: undefined, argument?: Argument): void;
}

/** The sets of listeners on a frame's way to the root, innermost first. */
export interface ListenerChain {
  readonly listeners: Listeners;
  readonly next: ListenerChain | undefined;
  readonly hasStepListeners: boolean;
}

/** A change that a step asks for, before it is made. */
export interface Reshaping extends Omit<Change, 'steps'> {
  readonly steps: AnyStep[];
  readonly call: Call;
}

/** Why a step does no work for now. `until` is in milliseconds since 1970. */
export interface Wait {
  readonly for: 'sleep' | 'message' | 'retry';
  readonly until?: number;
  /** Of the message. */
  readonly name?: string;
  /** The attempt that failed, and its error. */
  readonly attempt?: number;
  readonly error?: Error;
}

/** The messages that no `waitFor` has used, and by name, the steps that wait for one. Both are oldest first. */
export interface Inbox {
  readonly unused: { readonly name: string; readonly payload: unknown }[];
  readonly receivers: Map<string, Set<Receiver>>;
}

export type Receiver = (payload: unknown) => void;

/** Makes a call on the engine's behalf, such as to run it inside a tracing span. */
export type Interceptor = (proceed: () => unknown) => unknown;

/** How a durable run keeps the place of one frame. lib/journal implements it, for a frame's step under way. */
export interface FrameJournal {
  /** A frame starts inside this one. Gives true if it goes on from a checkpoint. */
  enter(child: Frame): boolean;
  /** `Index.Held`, or the index at which the frame goes on. With `undefined`, the loop decides. */
  nextIndex(): number | undefined;
  /** Gives true if the call began in an earlier run, and so has been announced. */
  onCall(call: Call): boolean;
  onEnd(): void;
  /** Whether a failure of the frame undoes what happened inside it. */
  mayUndo(): boolean;
  /** What the helper under way has stored. If that is nothing, `initial` takes its place. */
  recall<State>(initial?: State): State;
  /** Stores the helper's state, in place of the last and of the frames that have ended, before any step starts. */
  remember(state: unknown): void;
  /** `proceed` gets the payload of a message. */
  wait(wait: Wait, proceed: Receiver): void;
  /** Goes on with the wait that the checkpoint has, and gives false if there is none. */
  resumeWait(proceed: Receiver): boolean;
  /** A timer whose deadline is stored. It gives the function that cancels it. */
  startTimer(ms: number, onTime: () => void): () => void;
  /** Whether branches or items that the checkpoint has are yet to be given their frames. */
  hasStoredFrames(): boolean;
  /** Whether the next branch or item must wait. If so, `proceed` is called in its turn. */
  mustWaitToStart(proceed: () => void): boolean;
  /** Does the work of `each`, whose settings these are. */
  runEach(each: object): void;
}

/** The index of a frame that must wait for its journal before it goes on. */
export const enum Index {
  Held = -2,
}

/** What few frames need. It is made on demand, since every field of a frame is paid for by every run. */
export interface FrameExtras {
  /** In place of a pipe's name. */
  name?: string;
  /** Beside those of its pipe, such as the `on` of its run. */
  listeners?: Listeners;
  listenerChain?: ListenerChain;
  /** The `listenerVersion` at which `listenerChain` was built. */
  listenerChainVersion?: number;
  /** Hears the warnings from inside the frame that no frame further in has such a function for. */
  onWarning?: (message: string, isHeard: boolean) => void;
  /** On a root: hears every event that a step gives to `ctx.emit`. */
  onEmit?: Context['emit'];
  startedAt?: number;
  stepStartedAt?: number;
  /** On a branch or an item: what tells it from the others. It is set only in a run that is stored. */
  slot?: string | number;
  journal?: FrameJournal;
  /** For the step under way. */
  interceptor?: Interceptor;

  /** Behind `ctx.signal`. */
  controller?: AbortController;
  /** The signal that was given to `run()`, and what removes the listener from it. */
  signal?: AbortSignal;
  removeAbortListener?: () => void;
  /** Set while the step under way only waits, such as for a timer. Any halt calls it. */
  onHalt?: () => void;
  /** The step under way is sure to end with this failure, once its clean-up or its other branches have ended. */
  pendingFailure?: Failure;
  /** An exit ended its step in a wait, before the work was done. */
  wasCutShort?: boolean;
  /** What an abandoned step sees as `ctx.data`, so that it neither reads nor replaces that of a later attempt. */
  abandonedData?: unknown;

  /** On a root: a workflow keeps track of its calls, so they need addresses. */
  isStored?: boolean;
  /** On a root: the properties that steps put on their contexts. */
  contextProps?: Record<PropertyKey, unknown>;
  /** On the outermost root. */
  inbox?: Inbox;
  /** The runs that the step under way has started with `run(ctx)`. */
  childRuns?: Frame[];
  /** Sees each change to the frame's plan first, and gives true if it has dealt with it. */
  onReshape?: (reshaping: Reshaping, plan: Plan) => boolean;
  /** Hears of a `ctx.exit()` inside the frame, before that halts anything. */
  onExit?: OnEnd;
  /** Called before the frame ends, and again after each frame that it starts, for as long as it returns true. */
  finalizer?: (frame: Frame) => boolean;
  /** On a root: hears that an abandoned step has succeeded after all. */
  onLateSuccess?: (call: Call) => void;
  /** What `undoable` keeps. It is here so that the helpers of two installed copies share it. */
  compensations?: object;
}
