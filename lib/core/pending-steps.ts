import { warnBeforeExit } from '../base/forgotten-callback.js';
import { CallState, type Frame } from './model.js';
import { formatPath } from './path.js';

/** A tracked frame cannot be collected. One that finds no room tries again at its next step. */
const MAX_TRACKED = 1000;

const tracked: Frame[] = [];
let isArmed = false;

/** Remembers a frame that waits for `done()`, so that its step can be named if Node runs out of work. */
export const track = (frame: Frame): void => {
  if (frame.trackedIndex >= 0) return;
  if (tracked.length < MAX_TRACKED) frame.trackedIndex = tracked.push(frame) - 1;
  if (!isArmed) warnBeforeExit(describePendingSteps);
  isArmed = true;
};

export const untrack = (frame: Frame): void => {
  if (frame.trackedIndex < 0) return;
  const last = tracked.pop()!;
  if (last !== frame) {
    last.trackedIndex = frame.trackedIndex;
    tracked[last.trackedIndex] = last;
  }
  frame.trackedIndex = -1;
};

function describePendingSteps(): string | undefined {
  isArmed = false;
  const stuck = tracked.filter(
    (frame) => frame.current?.$$state === CallState.AwaitingDone && !frame.lastChild,
  );
  const steps = [...new Set(stuck.map((frame) => formatPath(frame.current!)))].slice(0, 5).join(', ');
  stuck.forEach(untrack);
  return steps && `a run still waits for ${steps}. A step must call ctx.done() or return a promise.`;
}
