import { addAbortListener } from '../base/abort.js';
import { isCausedBy, toError } from '../base/errors.js';
import { warnOfLaterFailure } from './events.js';
import { CallState, FrameFlags, type Failure, type Frame, type Halt } from './model.js';
import { shared } from './shared-state.js';

/** Halts `top` and all that runs inside it, except clean-up. */
export function halt(top: Frame, why: Halt): void {
  const frames = top.ended || top.halt?.abandon ? [] : [top];
  for (const frame of frames) {
    if (why.abandon || !frame.halt?.failure) frame.halt = why;
    frame.fastPathEpoch = -1;
    for (let child = frame.lastChild; child; child = child.prevSibling) {
      if (!(child.flags & FrameFlags.Shielded) && !child.halt?.abandon) frames.push(child);
    }
  }
  if (why.abandon) for (const frame of [...frames].reverse()) abandon(frame, why.failure!);
  // Only now may the user's code run: whatever it does, it finds every frame halted.
  if (why.failure) for (const frame of frames) frame.extras?.controller?.abort(why.failure.error);
  for (const frame of frames) frame.extras?.onHalt?.();
  for (const frame of frames) if (frame.waiting && frame.failure && !frame.lastChild) frame.resume();
}

/** Fails the step under way without waiting for it. Inner frames come first, so that an earlier failure can stand. */
function abandon(frame: Frame, failure: Failure): void {
  const call = frame.current;
  if (!call || call.$$state >= CallState.Done) return;
  const extras = frame.ensureExtras();
  call.$$state = CallState.Abandoned;
  extras.abandonedData = frame.dataOwner.data;
  for (let child = frame.lastChild; child; child = child.prevSibling) {
    const isFinal =
      child.parentCall === call && !(child.flags & (FrameFlags.Catchable | FrameFlags.Shielded));
    if (isFinal && child.failure !== failure) extras.pendingFailure ??= child.failure;
  }
  frame.fail(extras.pendingFailure ?? failure);
}

/** Halts `frame` at once, failing it in the innermost step under way. An earlier failure inside it stands. */
export function abort(frame: Frame, error: Error): void {
  if (frame.ended || frame.halt?.abandon) return;
  const failure = { error, call: frame.innermostCall() };
  halt(frame, { failure, abandon: true });
  if (frame.failure && !isCausedBy(frame.failure.error, error)) warnOfLaterFailure(failure);
}

/** The `ctx.signal` of the frame's steps. */
export function signalOf(frame: Frame): AbortSignal {
  subscribeToSignal();
  let owner = frame;
  while (!(owner.flags & FrameFlags.OwnSignal)) owner = owner.parentFrame!;
  const controller = (owner.ensureExtras().controller ??= new AbortController());
  if (owner.halt?.failure) controller.abort(owner.halt.failure.error);
  return controller.signal;
}

// A listener on the signal that `run()` was given costs as much as fifty steps. So while a run has not yet waited,
// the engine only looks at `signal.aborted` each time that it asks whether a step is still under way.

export function pollSignal(): void {
  if ((shared.unsubscribedRun as Frame).extras!.signal!.aborted) subscribeToSignal();
}

/** Ends the polling. */
export function subscribeToSignal(): void {
  const frame = shared.unsubscribedRun as Frame | undefined;
  shared.unsubscribedRun = undefined;
  if (!frame || frame.ended) return;
  const extras = frame.extras!;
  const signal = extras.signal!;
  const onAbort = (): void => abort(frame, toError(signal.reason));
  if (signal.aborted) onAbort();
  else extras.removeAbortListener = addAbortListener(signal, onAbort);
}
