// The functions on the hot path are constants: V8 inlines those, but not declarations, which could be reassigned.
import { State, type Call } from './model.js';
import { endWithGuests } from './child-run.js';
import { StepContext } from './context.js';
import { epoch } from './emitter.js';
import { awaitPromise, end, fail } from './settle.js';
import { DuctedError, isThenable } from '../base/errors.js';
import {
  announceEnd,
  announceStart,
  hearsSteps,
  isHeard,
  mayLog,
  STEP_EVENTS,
  reportStepEnd,
  reportStepStart,
} from './events.js';
import { track, untrack } from './pending-steps.js';
import type { Frame } from './frame.js';
import { halt } from './halt.js';
import { Kind } from './kind.js';
import { formatPath } from './path.js';
import { STEPS, type AnyStep } from './step.js';

const MAX_DEPTH = 100_000;
/** Past this many loops on the stack, a frame waits in `putOff` for the innermost of them to return. */
const MAX_NESTED = 100;
const putOff: Frame[] = [];
let nested = 0;

/** Runs steps until one has to be waited for, or none is left. */
const loop = (frame: Frame): void => {
  for (;;) {
    const plain = frame.plainAt === epoch;
    const place = plain ? ++frame.place : turn(frame);
    if (place < 0 || place >= frame.steps.length) return finish(frame);
    const step = frame.steps[place]!;
    const call = (frame.current = new StepContext(frame, place));
    try {
      const result = plain ? callStep(step, call) : callWatched(step, call);
      if (isPromise(result)) awaitPromise(call, result);
      else if (result !== undefined || frame.extra) takeResult(call, result);
    } catch (error) {
      fail(call, error);
    }
    if (call.$$state < State.Done) {
      frame.idle = true;
      if (call.$$state === State.Open && frame.slot < 0) track(frame);
      return;
    }
  }
};

export const start = (frame: Frame, atOnce?: boolean): void => {
  const { parent } = frame;
  const heard = frame.pipe?._eventsCount || frame.extra;
  if (!frame.halt && !frame.failure && !(heard && isHeard(frame, STEP_EVENTS))) {
    frame.plainAt = parent ? parent.$$frame.plainAt : mayLog() ? -1 : epoch;
  }
  if (heard) announceStart(frame);
  if (frame.depth > MAX_DEPTH) {
    const message = `${formatPath(parent!)} is over 100,000 levels deep. Does a pipe contain itself, with no way out?`;
    frame.fail({ error: new DuctedError('TOO_DEEP', message), call: parent! });
  }
  wake(frame, atOnce || !parent);
};

export const wake = (frame: Frame, atOnce?: boolean): void => {
  frame.idle = false;
  if (nested >= MAX_NESTED && !atOnce) return void putOff.push(frame);
  const outer = nested++;
  loop(frame);
  while (putOff.length) loop(putOff.pop()!);
  nested = outer;
};

/** Ends the call that started `frame` as the frame ended. */
export const passOn = (frame: Frame): void => end(frame.parent!, State.Closed, frame.failure);

/** Anything else that has a `then` goes the long way. `instanceof` would cost an async run 3%. */
const isPromise = (value: unknown): value is Promise<unknown> => value?.constructor === NativePromise;
const NativePromise = Promise;

const callStep = (step: AnyStep, call: Call): unknown => {
  if (typeof step === 'function') return step(call as never);
  call.$$state = State.Busy;
  return start(call.$$frame.child(call, step[STEPS], Kind.Plain, passOn, step));
};

function callWatched(step: AnyStep, call: Call): unknown {
  reportStepStart(call);
  // A listener may have aborted the run.
  if (call.$$state >= State.Done) return;
  const around = call.$$frame.extra?.around;
  return around ? around(() => callStep(step, call)) : callStep(step, call);
}

const takeResult = (call: Call, result: unknown): void => {
  const guests = call.$$frame.extra?.guests;
  // `(ctx) => other.run(ctx)` returns a thenable, but need not wait a tick for it.
  const isGuest = guests?.length === 1 && guests[0]!.run === result;
  // Made native, since another thenable might call a handler twice.
  if (isThenable(result) && !isGuest) awaitPromise(call, Promise.resolve(result));
  else if (guests) endWithGuests(call);
};

/** The place of the next step, or -1, for a frame that is watched, reshaped, halted or failed. */
function turn(frame: Frame): number {
  if (!frame.failure) reportStepEnd(frame);
  const { halt, plan } = frame;
  if (halt?.failure && (frame.hasMore() || (frame.run && halt.abandon))) frame.fail(halt.failure);
  if (halt || frame.failure) return -1;
  if (plan) return (frame.place = plan.advance());
  if (!hearsSteps(frame)) frame.plainAt = epoch;
  return ++frame.place;
}

const finish = (frame: Frame): void => {
  if ((frame.failure || frame.extra) && !windDown(frame)) return void (frame.idle = true);
  const { up } = frame;
  frame.ended = true;
  if (frame.slot >= 0) untrack(frame);
  frame.run?.settle();
  if (frame.pipe?._eventsCount || frame.extra) announceEnd(frame);
  if (up) {
    if (frame.younger) frame.younger.older = frame.older;
    else up.youngest = frame.older;
    if (frame.older) frame.older.younger = frame.younger;
    frame.older = frame.younger = undefined;
  }
  frame.onEnd?.(frame);
  if (up?.idle && up.failure && !up.youngest) wake(up);
};

/** Whether the frame may end. A failed one first abandons what runs inside it, and waits for clean-up and undo. */
function windDown(frame: Frame): boolean {
  do {
    const { failure } = frame;
    if (failure && frame.youngest) {
      halt(frame, { failure, abandon: true });
      if (frame.youngest) return false;
    }
    reportStepEnd(frame);
  } while (frame.extra?.beforeEnd?.(frame));
  return true;
}
