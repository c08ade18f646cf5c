import { State, type Failure } from './model.js';
import type { Frame } from './frame.js';
import { Kind } from './kind.js';

/** Why nothing new may start in a frame. Without a failure it is `ctx.exit()`. */
export interface Halt {
  readonly failure?: Failure;
  /** Leave the steps under way behind, instead of waiting for them. */
  readonly abandon?: boolean;
}

/** Halts `top` and all that runs inside it, except clean-up. */
export function halt(top: Frame, why: Halt): void {
  const frames = top.ended || top.halt?.abandon ? [] : [top];
  for (const frame of frames) {
    if (why.abandon || !frame.halt?.failure) frame.halt = why;
    frame.plainAt = -1;
    if (why.abandon && frame.current && frame.current.$$state < State.Done) {
      frame.current.$$state = State.Abandoned;
      frame.fail(why.failure!);
    }
    for (let child = frame.youngest; child; child = child.older) {
      if (!(child.kind & Kind.Shielded) && !child.halt?.abandon) frames.push(child);
    }
  }
  // Only now may the user's code run: whatever it does, it finds every frame halted.
  if (why.failure) for (const frame of frames) frame.extra?.controller?.abort(why.failure.error);
  for (const frame of frames) if (frame.idle && frame.failure && !frame.youngest) frame.wake();
}

/** Halts `frame` at once, failing it in the innermost step under way. */
export function abort(frame: Frame, error: Error): void {
  halt(frame, { failure: { error, call: frame.innermost() }, abandon: true });
}

export function signalOf(frame: Frame): AbortSignal {
  while (!(frame.kind & Kind.Signal)) frame = frame.up!;
  const controller = (frame.rare.controller ??= new AbortController());
  if (frame.halt?.failure) controller.abort(frame.halt.failure.error);
  return controller.signal;
}
