import { DuctedError } from '../base/errors.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { abort } from '../core/halt.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import { formatPath } from '../core/path.js';
import type { Step, StepFunction } from '../core/step.js';
import { checkRange } from '../base/checks.js';
import { frameFor, helper, WRAPPED } from './helper.js';

/** After `ms` milliseconds, fires the step's signal, abandons it, and fails with the code `TIMEOUT`. */
export function timeout<In = Untyped, Out = never>(
  step: Step<In, Out>,
  ms: number,
): StepFunction<In, Opaque<Out>> {
  checkRange('timeout(): ms', ms);
  return helper('timeout', { step }, (call) => {
    const frame = frameFor(call, step, WRAPPED | Kind.Signal, () => {
      clearTimeout(timer);
      passOn(frame);
    });
    const timer = setTimeout(
      () => abort(frame, new DuctedError('TIMEOUT', `${formatPath(call)} timed out after ${ms} ms.`)),
      ms,
    );
    frame.start();
  });
}
