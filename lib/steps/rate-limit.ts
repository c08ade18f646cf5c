import { checkCount, checkOptions, checkRange } from '../base/checks.js';
import { startTimer } from '../base/duration.js';
import type { Opaque, ResolveInput, Untyped } from '../core/inference.js';
import { FrameFlags } from '../core/model.js';
import type { Step, StepFunction } from '../core/types.js';
import { startCountdown } from './countdown.js';
import { createChildFrame, type HelperCall } from './helper.js';
import { defineKeyedHelper, type KeyOptions } from './keyed.js';
import { Line } from './line.js';
import { beginWait } from './wait.js';

/** The options of `rateLimit`. */
export interface RateLimitOptions<Data = Untyped> extends KeyOptions<Data> {
  /** The length of the window. Default: 1000. */
  perMs?: number;
}

/**
 * Lets `step` start at most `n` times in any window of `perMs`, by default a second, across all runs of this process.
 * The rest wait in order of arrival. With `by`, each key counts apart. The count belongs to the step that `rateLimit`
 * returns, so build it once and share it.
 *
 * @example
 * const search = rateLimit(callApi, 30, { perMs: 60_000, by: (query) => query.tenant });
 */
export function rateLimit<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  n: number,
  options: RateLimitOptions<ResolveInput<Data, NoInfer<StepInput>>> = {},
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>> {
  const { perMs = 1000, by } = checkOptions('rateLimit()', options, ['perMs', 'by']);
  checkCount('rateLimit(): n', n);
  checkRange('rateLimit(): perMs', perMs, 1);
  const windows = new Map<unknown, Window>();

  const enter = (call: HelperCall, window: Window): void => {
    window.starts++;
    // The start is neither put off nor timed before it happens: either would let the next window begin too soon.
    createChildFrame(call, step, FrameFlags.Wrapper).start(true);
    const now = Date.now();
    if (window.newest?.at === now) window.newest.starts++;
    else addBatch(window, now);
  };

  const addBatch = (window: Window, at: number): void => {
    const batch = (window.newest = { at, starts: 1 });
    const place = window.countdowns.join(
      startCountdown(perMs, () => {
        place.leave();
        batch.at = NaN;
        window.starts -= batch.starts;
        if (!window.starts && !window.line.first) windows.delete(window.key);
        while (window.starts < n && window.line.first) window.line.first();
      }),
    );
  };

  /** The countdowns keep no process alive, so this timer does while calls wait. It also notices if they were lost. */
  const watch = (window: Window): void => {
    window.stopWatching?.();
    window.stopWatching = startTimer(perMs, () => watch(window));
    while (window.countdowns.first?.());
  };

  return defineKeyedHelper('rateLimit', step, by, (call, key) => {
    const window = windows.get(key) ?? { key, starts: 0, countdowns: new Line(), line: new Line() };
    if (!window.starts) windows.set(key, window);
    const { line } = window;
    if (!line.first && window.starts < n) return enter(call, window);
    const place = line.join(() => {
      leave();
      endWait(() => enter(call, window));
    });
    const leave = (): void => {
      place.leave();
      if (!line.first) window.stopWatching?.();
    };
    const endWait = beginWait(call, leave);
    if (line.first) watch(window);
  });
}

/** The count of one key. It is dropped when its last start has left the window. */
interface Window {
  readonly key: unknown;
  starts: number;
  /** The starts of one millisecond make a batch with one countdown, since a timer costs more than all the rest. */
  newest?: { at: number; starts: number };
  readonly countdowns: Line<() => boolean>;
  readonly line: Line<() => void>;
  stopWatching?: () => void;
}
