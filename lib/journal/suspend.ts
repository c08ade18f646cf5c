// Suspending is a halt that is neither a failure nor an exit: no undo, clean-up or handler runs, and no listener hears.
import { emitBubbling, SUSPENDED } from '../core/events.js';
import { halt } from '../core/halt.js';
import { CallState, type Halt } from '../core/model.js';
import { untrack } from '../core/pending-steps.js';
import { placesIn, type Place } from './state.js';

/** These count the frames inside them, for all runs of the process. */
const POLICIES = new Set(['limit', 'breaker']);

/** Drops all frames of the run. With an `error`, the steps under way are told to stop. */
export function suspend(root: Place, error: Error | undefined): void {
  const places = placesIn(root).reverse();
  const failure = { error: error ?? SUSPENSION, call: root.frame.innermostCall() };
  const why: Halt = { failure, abandon: true };
  const calls = places.map(({ frame, call: { mayHaveFrames } = {} }) => {
    const call = frame.current;
    if (call && call.$$state < CallState.Done) {
      // A step that is told to stop may succeed all the same, and then may have to be undone.
      call.$$state = error && !mayHaveFrames ? CallState.Abandoned : CallState.Settled;
      frame.extras!.abandonedData = frame.dataOwner.data;
    }
    frame.waiting = false;
    frame.ended = true;
    frame.halt = why;
    // A child run that fails under a failed frame is no unhandled rejection.
    frame.fail(failure);
    untrack(frame);
    return call;
  });
  places.forEach(({ frame, parent }, index) => {
    for (let child = frame.lastChild; child; child = child.prevSibling) if (error) halt(child, why);
    if (error) frame.extras!.controller?.abort(error);
    frame.extras!.onHalt?.();
    if (POLICIES.has(parent?.call?.kind ?? '') && frame.parentCall === parent!.call!.made)
      frame.onEnd!(frame);
    for (const call of [calls[index], frame.asCall()]) if (call) emitBubbling(call, SUSPENDED, call);
  });
  root.frame.parentFrame!.lastChild = undefined;
}

const SUSPENSION = new Error('The run was suspended.');
