import { isCausedBy, isThenable, toError } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { warnBeforeExit } from '../../base/forgotten-callback.js';
import { formatPath } from '../../core/internal.js';
import type { Stage } from '../engine/stage.js';

type Outcome<Value> = { value: Value } | { error: unknown };

/** `end` warns and returns false if the call has already ended. `end(undefined)` makes that check without ending it. */
export type CallbackCall<Value> = (
  end: (ending: Outcome<Value> | undefined) => boolean,
  hasEnded: () => boolean,
) => unknown;

/** Calls `call`, and gives what it hands to `end`: at once if it can, or else as a promise. */
export function untilCalledBack<Value>(stage: Stage, call: CallbackCall<Value>): Value | Promise<Value> {
  let ended: Outcome<Value> | undefined;
  let onEnd: (() => void) | undefined;
  const end = (ending: Outcome<Value> | undefined): boolean => {
    if (ended) {
      const error = ending && 'error' in ending ? toError(ending.error) : undefined;
      if (error && isCausedBy(error, stage.signal.reason as Error | undefined)) return false;
      const what = error ? `failed with "${error.message}"` : 'called back';
      stage.warn(`${formatPath(stage.call)} ${what} after its last callback for that record, to no effect.`);
      return false;
    }
    if ((ended = ending)) onEnd?.();
    return true;
  };
  const outcome = (): Value => {
    if ('error' in ended!) throw ended.error;
    return ended!.value;
  };
  try {
    const result = call(end, () => !!ended);
    if (isThenable(result)) result.then(undefined, (error) => end({ error }));
  } catch (error) {
    end({ error });
  }
  if (ended) return outcome();
  trackPendingCallback(stage);
  return new Promise<void>((resolve) => (onEnd = resolve)).then(() => (waiting.delete(stage), outcome()));
}

const waiting = new Set<Stage>();
const tracked = new WeakSet<Stage>();

/** Tracks a stage that awaits a callback, to warn if the process exits first. Node would exit silently. */
function trackPendingCallback(stage: Stage): void {
  warnBeforeExit(describePendingCallback);
  if (!tracked.has(stage)) addAbortListener(stage.session.signal, () => waiting.delete(stage));
  tracked.add(stage);
  waiting.add(stage);
}

function describePendingCallback(): string | undefined {
  const [stuck] = waiting;
  waiting.clear();
  const fix = 'A component with three parameters must call the third, its callback.';
  return stuck && `a job still waits for ${formatPath(stuck.call)}. ${fix}`;
}
