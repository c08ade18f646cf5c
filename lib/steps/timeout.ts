import { startTimer, toMs, type Duration } from '../base/duration.js';
import { DuctedError } from '../base/errors.js';
import { abort } from '../core/halt.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { FrameFlags } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { settleParent } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { Step, StepFunction } from '../core/types.js';
import { createChildFrame, defineHelper } from './helper.js';

/**
 * After `duration` (milliseconds, or text such as `'30s'`), fires the step's signal, abandons the step, and fails with `TIMEOUT`. Clean-up inside the step
 * is still waited for.
 *
 * @example
 * retry(timeout(callApi, 5000))
 */
export function timeout<In = Untyped, Out = never>(
  step: Step<In, Out>,
  duration: Duration,
): StepFunction<In, Opaque<Out>> {
  const ms = toMs('timeout(): the duration', duration);
  const shown = typeof duration === 'string' ? duration : `${ms} ms`;
  return defineHelper('timeout', { step }, (call) => {
    const frame = createChildFrame(call, step, FrameFlags.Wrapper | FrameFlags.OwnSignal, () => {
      cancelTimer();
      settleParent(frame);
    });
    const expire = (): void =>
      abort(frame, new DuctedError('TIMEOUT', `${formatPath(call)} timed out after ${shown}.`));
    const journal = MAY_BE_STORED ? call.$$frame.extras?.journal : undefined;
    const cancelTimer = journal ? journal.startTimer(ms, expire) : startTimer(ms, expire);
    frame.start();
  });
}
