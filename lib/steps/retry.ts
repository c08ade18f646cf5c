import { checkOptions } from '../base/checks.js';
import { report } from '../core/events.js';
import type { Frame } from '../core/frame.js';
import type { Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import type { Step, StepFunction } from '../core/step.js';
import { backoff, RETRY_OPTIONS, type RetryOptions } from '../base/backoff.js';
import { frameFor, helper, onAbort, resolve, WRAPPED } from './helper.js';

/** Runs `step` again when it fails, waiting longer each time. It fails with the last error. */
export function retry<In = Untyped, Out = never>(
  step: Step<In, Out>,
  options: RetryOptions = {},
): StepFunction<In, Opaque<Out>> {
  checkOptions('retry()', options, RETRY_OPTIONS);
  const delayAfter = backoff('retry(): ', options);
  const { when = () => true } = options;
  return helper('retry', { step }, (call) => {
    const { $$frame: owner, data } = call;
    const host = owner.host();
    const kept = host.plan?.changes.length ?? 0;
    let attempt = 0;

    const tryOnce = (): void => frameFor(call, step, WRAPPED | Kind.Guard, onEnd).start();
    const onEnd = (frame: Frame): void => {
      const error = frame.failure?.error;
      if (!error) return passOn(frame);
      while (host.plan && host.plan.changes.length > kept) host.plan.changes.pop()!();
      const delayMs = delayAfter(++attempt);
      resolve(
        call,
        () => delayMs !== undefined && !owner.halt && when(error, attempt),
        (again) => {
          if (again && !owner.halt)
            report(call, 'ducted:retry', { attempt, delayMs, error }, { cause: error });
          if (!again || owner.halt) return passOn(frame);
          if (!sharesData(owner)) call.data = data;
          if (!delayMs) return tryOnce();
          const timer = setTimeout(() => (dispose(), tryOnce()), delayMs);
          const dispose = onAbort(call, () => clearTimeout(timer));
        },
      );
    };
    tryOnce();
  });
}

/** In a branch of `parallel`, it may be another branch that replaced the data. */
function sharesData(frame: Frame): boolean {
  while (frame !== frame.holder && !(frame.kind & Kind.Fork)) frame = frame.up!;
  return frame !== frame.holder;
}
