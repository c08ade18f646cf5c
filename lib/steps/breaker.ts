import { checkCount, checkFunction, checkOptions, checkRange } from '../base/checks.js';
import { DuctedError, isThenable, toError } from '../base/errors.js';
import { emitBubbling, warnOfLaterFailure } from '../core/events.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { FrameFlags, type Call, type Frame } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { settleParent } from '../core/settle.js';
import type { Step, StepFunction } from '../core/types.js';
import { startCountdown } from './countdown.js';
import { createChildFrame, defineHelper } from './helper.js';

/** The options of `breaker`. */
export interface BreakerOptions {
  /** How many failures in a row open the circuit. Default: 5. */
  failures?: number;
  /** How long it stays open before a trial call. Default: 10,000. */
  resetMs?: number;
  /** Whether an error counts as a failure. Any other counts as a success, since the service answered. Default: all do. */
  when?: (error: Error & { code?: unknown }) => unknown;
}

/**
 * A circuit breaker. After `failures` (5) failures of `step` in a row it opens, and calls fail at once with
 * `CIRCUIT_OPEN`. After `resetMs` (10,000), one trial call closes it or opens it again. Each change emits
 * `ducted:breaker`. Aborts do not count, nor does a `timeout` around it, so put that inside. The count belongs to the
 * step that `breaker` returns, in this process, so build it once and share it.
 *
 * @example
 * const quote = breaker(timeout(callApi, '2s'), { failures: 3, resetMs: 30_000 });
 */
export function breaker<In = Untyped, Out = never>(
  step: Step<In, Out>,
  options: BreakerOptions = {},
): StepFunction<In, Opaque<Out>> {
  checkOptions('breaker()', options, ['failures', 'resetMs', 'when']);
  const { failures = 5, resetMs = 10_000, when = () => true } = options;
  checkCount('breaker(): failures', failures);
  checkRange('breaker(): resetMs', resetMs);
  checkFunction('breaker(): when', when);
  let circuit: Circuit = { failures: 0 };

  /** `error` is given if it counts. */
  const record = (call: Call, from: Circuit, error?: Error): void => {
    if (from !== circuit) return;
    from.failures = error ? from.failures + 1 : 0;
    if (!from.cause && from.failures < failures) return;
    circuit = { failures: 0, cause: error, mayTry: error && startCountdown(resetMs) };
    emitBubbling(call, 'ducted:breaker', error ? { state: 'open', error } : { state: 'closed' }, error);
  };

  const onEnd = (frame: Frame, from: Circuit): void => {
    const call = frame.parentCall!;
    const error = frame.failure?.error;
    if (wasInterrupted(frame)) from.trial = undefined;
    else if (error) return judge(frame, from, error);
    else record(call, from);
    settleParent(frame);
  };

  /** Asks `when` whether the error counts. */
  const judge = (frame: Frame, from: Circuit, error: Error): void => {
    const call = frame.parentCall!;
    const decide = (counts: unknown): void => {
      record(call, from, counts ? error : undefined);
      settleParent(frame);
    };
    const onBadWhen = (reason: unknown): void => {
      warnOfLaterFailure({ error: toError(reason), call });
      decide(true);
    };
    let counts;
    try {
      counts = when(error);
    } catch (reason) {
      return onBadWhen(reason);
    }
    if (isThenable(counts)) Promise.resolve(counts).then(decide, onBadWhen);
    else decide(counts);
  };

  return defineHelper('breaker', { step }, (call) => {
    const from = circuit;
    const { cause, trial } = from;
    if (trial && isInside(call, trial)) return createChildFrame(call, step, FrameFlags.Wrapper).start();
    if (cause && (trial || !from.mayTry!())) {
      const message = `${formatPath(call)} was not called, since its circuit is open after: ${cause.message}`;
      throw new DuctedError('CIRCUIT_OPEN', message, { cause });
    }
    const frame = createChildFrame(call, step, FrameFlags.Wrapper, (ended) => onEnd(ended, from));
    if (cause) from.trial = frame;
    frame.start();
  });
}

/** One closed or open period. Each change makes a new one, so that calls from an earlier one decide nothing. */
interface Circuit {
  failures: number;
  /** The error that opened it. */
  readonly cause?: Error;
  readonly mayTry?: () => boolean;
  trial?: Frame;
}

/** Whether the step was stopped from outside, so that its end says nothing of the service. */
const wasInterrupted = ({ parentFrame, halt, failure, extras }: Frame): unknown =>
  parentFrame!.halt?.failure || (!failure && (halt?.abandon || extras?.wasCutShort));

/** A step that calls itself does so as part of its trial, which could otherwise never succeed. */
function isInside(call: Call, trial: Frame): boolean {
  let frame: Frame | undefined = call.$$frame;
  while (frame && frame !== trial) frame = frame.parentFrame;
  return !!frame;
}
