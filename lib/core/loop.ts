// The functions on the hot path are constants: V8 inlines those, but not declarations, which could be reassigned.
import { DuctedError, isThenable } from '../base/errors.js';
import { captureScope } from './async-scope.js';
import { settleFromChildRuns } from './child-run.js';
import { StepContext } from './context.js';
import { mayLog } from './debug-log.js';
import { hasAnyListener } from './emitter.js';
import {
  announceEnd,
  announceStart,
  hasOwnStepListeners,
  hasStepListeners,
  reportStepEnd,
  reportStepStart,
} from './events.js';
import { runForeignPipe } from './foreign-pipe.js';
import { halt, pollSignal } from './halt.js';
import { CallState, FrameFlags, Index, type Call, type Frame } from './model.js';
import { formatPath } from './path.js';
import { track, untrack } from './pending-steps.js';
import { awaitPromise, fail, isActive, settleParent } from './settle.js';
import { shared } from './shared-state.js';
import { turnIfStarved } from './starvation.js';
import { isOwnPipe, STEPS, type AnyStep } from './step.js';
import { MAY_BE_STORED } from './stored.js';

const MAX_DEPTH = 100_000;
/** Past this many loops on the stack, a frame waits in `deferred` for the innermost of them to return. */
const MAX_NESTED_LOOPS = 100;
/** A run asks whether it starves the event loop once in this many wake-ups. */
const WAKES_PER_CHECK = 16;

const deferred: Frame[] = [];
let nestedLoops = 0;

export const start = (frame: Frame, atOnce?: boolean): void => {
  const { parentFrame } = frame;
  const isResumed = MAY_BE_STORED && parentFrame?.extras?.journal?.enter(frame);
  const mayBeHeard = hasAnyListener(frame.pipe) || frame.extras !== undefined;
  if (!frame.halt && !frame.failure && !(mayBeHeard && hasOwnStepListeners(frame))) {
    frame.fastPathEpoch = parentFrame ? parentFrame.fastPathEpoch : mayLog() ? -1 : shared.listenerVersion;
  }
  if (mayBeHeard && !isResumed) announceStart(frame);
  if (shared.unsubscribedRun !== undefined) pollSignal();
  if (frame.depth > MAX_DEPTH) failAsTooDeep(frame);
  if (atOnce || !parentFrame) runNow(frame);
  else schedule(frame);
};

export const resume = (frame: Frame, inScope?: boolean): void => {
  frame.waiting = false;
  // Whoever ended the step may be in the async context of another run.
  if (inScope) schedule(frame);
  else frame.asyncScope!.runInAsyncScope(schedule, undefined, frame);
};

/** Runs the frame's loop: at once, unless the stack is too deep or the event loop is starved. */
const schedule = (frame: Frame): void => {
  if (nestedLoops >= MAX_NESTED_LOOPS) {
    frame.asyncScope ??= captureScope();
    deferred.push(frame);
    return;
  }
  const isTimeToCheck = nestedLoops === 0 && ++frame.root.wakeCount % WAKES_PER_CHECK === 0;
  const turn = isTimeToCheck && !frame.halt && turnIfStarved();
  if (turn) runAfter(turn, frame);
  else runNow(frame);
};

function runAfter(turn: Promise<void>, frame: Frame): void {
  void turn.then(() => runNow(frame));
}

const runNow = (frame: Frame): void => {
  nestedLoops++;
  try {
    loop(frame);
    while (deferred.length) {
      const next = deferred.pop()!;
      next.asyncScope!.runInAsyncScope(loop, undefined, next);
    }
  } finally {
    nestedLoops--;
  }
};

/** Runs steps until one has to be waited for, or none is left. */
const loop = (frame: Frame): void => {
  for (;;) {
    const isFast = frame.fastPathEpoch === shared.listenerVersion;
    const index = isFast ? advance(frame) : nextIndexSlow(frame);
    if (index < 0 || index >= frame.steps.length)
      return MAY_BE_STORED && index === Index.Held ? wait(frame) : finish(frame);
    const step = frame.steps[index]!;
    const call = (frame.current = new StepContext(frame, index));
    try {
      const result = isFast ? callStep(step, call) : callObservedStep(step, call);
      if (isPromise(result)) awaitPromise(call, result);
      else if (result !== undefined || frame.extras?.childRuns) takeResult(call, result);
    } catch (error) {
      fail(call, error);
    }
    if (call.$$state < CallState.Done) {
      wait(frame);
      if (call.$$state === CallState.AwaitingDone) track(frame);
      return;
    }
  }
};

const wait = (frame: Frame): void => {
  frame.waiting = true;
  frame.asyncScope ??= captureScope();
};

/** Anything else that has a `then` goes the long way. `instanceof` would cost an async run 3%. */
const isPromise = (value: unknown): value is Promise<unknown> => value?.constructor === NativePromise;
const NativePromise = Promise;

/** Calls a function, or starts a frame for a pipe. */
const callStep = (step: AnyStep, call: Call): unknown => {
  if (typeof step === 'function') return step(call as never);
  call.$$state = CallState.AwaitingResult;
  if (!isOwnPipe(step)) return runForeignPipe(step, call);
  return start(call.$$frame.createChild(call, step[STEPS], FrameFlags.None, settleParent, step));
};

function callObservedStep(step: AnyStep, call: Call): unknown {
  if (!(MAY_BE_STORED && call.$$frame.extras?.journal?.onCall(call))) reportStepStart(call);
  // A listener may have aborted the run.
  if (!isActive(call)) return;
  const interceptor = call.$$frame.extras?.interceptor;
  if (!interceptor) return callStep(step, call);
  return interceptor(() => {
    const result = callStep(step, call);
    // A lazy thenable, such as a query builder, begins its work in `then`. That belongs inside the interceptor too.
    return isThenable(result) && !isOnlyChildRun(call, result) ? Promise.resolve(result) : result;
  });
}

const takeResult = (call: Call, result: unknown): void => {
  // Made native, since another thenable might call a handler twice.
  if (isThenable(result) && !isOnlyChildRun(call, result)) awaitPromise(call, Promise.resolve(result));
  else settleFromChildRuns(call);
};

/** `(ctx) => other.run(ctx)` returns a thenable, but need not wait a tick for it. */
function isOnlyChildRun(call: Call, result: unknown): boolean {
  const children = call.$$frame.extras?.childRuns;
  return children?.length === 1 && children[0]!.run === result;
}

/** The index of the next step, or -1, for a frame that is observed, halted or failed. */
function nextIndexSlow(frame: Frame): number {
  if (!frame.failure) reportStepEnd(frame);
  const journal = MAY_BE_STORED ? frame.extras?.journal : undefined;
  const index = journal?.nextIndex();
  if (index !== undefined) return index;
  const { halt } = frame;
  if (halt?.failure && (frame.hasMoreSteps() || (frame.run && halt.abandon))) frame.fail(halt.failure);
  if (halt || frame.failure) return -1;
  if (!journal && !hasStepListeners(frame)) frame.fastPathEpoch = shared.listenerVersion;
  return advance(frame);
}

const advance = (frame: Frame): number => (frame.index = frame.plan ? frame.plan.advance() : frame.index + 1);

/** Ends the frame: settles its run, emits `ducted:end`, and lets its parent go on. */
const finish = (frame: Frame): void => {
  if ((frame.failure || frame.extras?.finalizer) && !teardown(frame)) return wait(frame);
  const parent = frame.parentFrame;
  frame.ended = true;
  untrack(frame);
  frame.run?.settle();
  if (MAY_BE_STORED) frame.extras?.journal?.onEnd();
  if (hasAnyListener(frame.pipe) || frame.extras) announceEnd(frame);
  if (parent) unlink(frame, parent);
  frame.onEnd?.(frame);
  if (parent?.waiting && parent.failure && !parent.lastChild) resume(parent);
};

/** Whether the frame may end. A failed one first abandons what runs inside it, and waits for clean-up and undo. */
function teardown(frame: Frame): boolean {
  do {
    const { failure } = frame;
    if (failure && frame.lastChild) {
      halt(frame, { failure, abandon: true });
      if (frame.lastChild) return false;
    }
    reportStepEnd(frame);
  } while (frame.extras?.finalizer?.(frame));
  return true;
}

const unlink = (frame: Frame, parent: Frame): void => {
  const { prevSibling, nextSibling } = frame;
  if (nextSibling) nextSibling.prevSibling = prevSibling;
  else parent.lastChild = prevSibling;
  if (prevSibling) prevSibling.nextSibling = nextSibling;
  frame.prevSibling = frame.nextSibling = undefined;
};

function failAsTooDeep(frame: Frame): void {
  const call = frame.parentCall!;
  const message = `${formatPath(call)} is over 100,000 levels deep. Does a pipe contain itself?`;
  frame.fail({ error: new DuctedError('TOO_DEEP', message), call });
}
