// The door to the engine for the layers outside `core` and `steps`. They hold calls, and never look inside one.
import type { Listeners } from './emitter.js';
import { StepFrame } from './frame.js';
import { halt } from './halt.js';
import {
  CallState,
  FrameFlags,
  type Call,
  type Failure,
  type Frame,
  type FrameExtras,
  type Interceptor,
} from './model.js';
import { checkSignal, frameOf, startAsRun } from './run.js';
import { isActive, settle as settleAs } from './settle.js';
import { isOwnPipe, STEPS, type AnyStep } from './step.js';
import type { Run } from './types.js';

export type { UntypedInput } from './inference.js';
export type { Pipe } from './pipe.js';
export { ComputedProp } from './context.js';
export { emitBubbling, warn } from './events.js';
export type { Call, Failure, Wait } from './model.js';
export { formatPath, pathOf } from './path.js';
export { isActive } from './settle.js';
export { checkSteps, isOwnPipe, isPipe, type AnyPipe, type AnyStep } from './step.js';
export { watchRuns, type Progress, type Retry, type Start, type Watcher } from './watch.js';

/** What surrounds the steps inside a run or a child. */
export interface Surroundings {
  /** What messages and observers call it. */
  readonly name?: string;
  /** The properties of the steps' contexts. */
  readonly props?: object;
  readonly listeners?: Listeners;
  /** Gets each warning, unless a child further in has such a function. */
  readonly onWarning?: FrameExtras['onWarning'];
}

/** Starts a run of one step. A step without a name is left out of paths and events. */
export function startRun(
  step: AnyStep,
  data: unknown,
  options: Surroundings & { signal?: AbortSignal },
): Run {
  checkSignal(options.signal);
  const flags = FrameFlags.Run | FrameFlags.Announced | (step.name ? 0 : FrameFlags.Hidden);
  const frame = new StepFrame(undefined, [step], flags).withData(data);
  return startAsRun(surround(frame, options), options.signal);
}

const ROLES = {
  /** Stands for the call, but is reshaped on its own. */
  wrapper: FrameFlags.Hidden,
  /** Also has its own signal, and its listeners hear it start and end. */
  announced: FrameFlags.Hidden | FrameFlags.OwnSignal | FrameFlags.Announced,
  /** To its steps it is a whole run: `exit()` and undo reach no further. */
  record: FrameFlags.Hidden | FrameFlags.Isolated | FrameFlags.OwnSignal | FrameFlags.ErrorBoundary,
};

/** A step that runs inside a call. */
export interface Child {
  readonly ended: boolean;
  readonly failure: Failure | undefined;
  readonly data: unknown;
  start(): void;
}

export interface ChildOptions extends Surroundings {
  readonly role: keyof typeof ROLES;
  /** By default, the child's end is the call's end. */
  readonly onEnd?: (child: Child) => void;
}

/** Prepares `step` to run inside `call`: on the call's data, or on `own.data`. */
export function createChild(
  call: Call,
  step: AnyStep,
  options: ChildOptions,
  own?: { data: unknown },
): Child {
  const { role, onEnd = (child) => settle(call, child.failure) } = options;
  // A record's pipe needs no frame around its own.
  const frame =
    role === 'record' && isOwnPipe(step)
      ? call.$$frame.createChild(call, step[STEPS], ROLES.record & ~FrameFlags.Hidden, onEnd, step)
      : call.$$frame.createChild(call, [step], ROLES[role], onEnd);
  if (own) frame.withData(own.data);
  return surround(frame, options);
}

/** Lets nothing new start in the child. With `abandon`, the steps under way are not waited for. */
export function haltChild(child: Child, failure: Failure | undefined, abandon?: boolean): void {
  halt(child as Frame, { failure, abandon });
}

/** A step that stays under way until `settle` is given its call. */
export function heldStep(name: string, onCall: (call: Call) => void): AnyStep {
  // A method under a computed key gets that name, at a fraction of the cost of redefining one.
  return {
    [name](call: Call): void {
      call.$$state = CallState.AwaitingResult;
      onCall(call);
    },
  }[name] as never;
}

/**
 * Opens a call inside `parent` for work that is no step, such as a stage of a job, so that observers see it. No abort
 * ends it, since it may have to close what it opened. Without a name it is hidden, and a run of its own to its steps.
 */
export function openCall(parent: Call, name: string, options: Surroundings = {}): Call {
  let opened!: Call;
  let flags = FrameFlags.Shielded | FrameFlags.OwnSignal;
  if (!name) flags |= FrameFlags.Hidden | FrameFlags.Isolated;
  if (options.listeners) flags |= FrameFlags.Announced;
  const step = heldStep(name, (call) => (opened = call));
  surround(
    parent.$$frame.createChild(parent, [step], flags, () => {}),
    options,
  ).start(true);
  return opened;
}

/** Ends the call, unless it has ended. */
export function settle(call: Call, failure?: Failure): void {
  if (isActive(call)) settleAs(call, CallState.Settled, failure);
}

/** Says that the call will end with this failure, so that an abort which comes meanwhile does not take its place. */
export function expectFailure(call: Call, failure: Failure): void {
  call.$$frame.ensureExtras().pendingFailure ??= failure;
}

/** The call that this one runs inside. */
export const parentOf = (call: Call): Call | undefined => call.$$frame.parentCall;

/** The innermost call of the run, if it waits for `done()`. */
export function callAwaitingDone(run: Run): Call | undefined {
  const call = frameOf(run).innermostCall();
  return call.$$index >= 0 && call.$$state === CallState.AwaitingDone ? call : undefined;
}

/** Has `interceptor` make the call, if that is about to be made. For a whole run, it is the call of its first step. */
export function intercept(call: Call, interceptor: Interceptor): void {
  const frame = call.$$frame;
  if (frame.current !== call && frame.index >= 0) return;
  const extras = frame.ensureExtras();
  const outer = extras.interceptor;
  extras.interceptor = outer ? (proceed) => outer(() => interceptor(proceed)) : interceptor;
}

/** Whether `runIntercepted` would do more than call the work. */
export const isIntercepted = (call: Call): boolean => !!call.$$frame.extras?.interceptor;

/** Does a piece of an open call's work as its interceptors want it done. */
export function runIntercepted(call: Call, work: () => unknown): unknown {
  const interceptor = call.$$frame.extras?.interceptor;
  return interceptor ? interceptor(work) : work();
}

function surround(frame: Frame, { name, props, listeners, onWarning }: Surroundings): Frame {
  if (!name && !props && !listeners && !onWarning) return frame;
  const extras = frame.ensureExtras();
  extras.listeners = listeners;
  extras.contextProps = props as FrameExtras['contextProps'];
  extras.name = name;
  extras.onWarning = onWarning;
  return frame;
}
