import pLimit from 'p-limit';
import type { Frame } from '../core/frame.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { passOn } from '../core/loop.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkCount } from '../base/checks.js';
import { frameFor, helper, isLive, onAbort, WRAPPED, type HelperCall } from './helper.js';

/** Lets at most `n` calls of `step` be under way at once, across all runs. The rest wait their turn. */
export function limit<In = Untyped, Out = never>(
  step: Step<In, Out>,
  n: number,
): StepFunction<In, Opaque<Out>> {
  checkCount('limit(): n', n);
  const holders = new Set<Frame>();
  // p-limit starts everything a tick late, so only those who must wait go through it. It keeps their async context.
  const line = pLimit(1);
  let onFree: (() => void) | undefined;

  const enter = (call: HelperCall): void => {
    const frame = frameFor(call, step, WRAPPED, () => {
      holders.delete(frame);
      onFree?.();
      passOn(frame);
    });
    holders.add(frame);
    frame.start();
  };

  return helper('limit', { step }, (call) => {
    for (let frame: Frame | undefined = call.$$frame; frame; frame = frame.up) {
      // It is inside a slot already, and would wait for itself.
      if (holders.has(frame)) return frameFor(call, step, WRAPPED).start();
    }
    if (holders.size < n && !line.activeCount && !line.pendingCount) return enter(call);
    const dispose = onAbort(call);
    void line(async () => {
      while (holders.size >= n) await new Promise<void>((resolve) => (onFree = resolve));
      dispose();
      if (isLive(call)) enter(call);
    });
  });
}
