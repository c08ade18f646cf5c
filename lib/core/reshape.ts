import { describeValue } from '../base/errors.js';
import { emitBubbling, hasListener } from './events.js';
import { halt } from './halt.js';
import { CallState, FrameFlags, type Call, type Frame, type Reshaping } from './model.js';
import { formatPath } from './path.js';
import { Plan } from './plan.js';
import { fail, isActive, settle, warnOfLateCall } from './settle.js';
import { checkSteps, isStep } from './step.js';
import type { Change } from './types.js';

/** What `ctx.insert`, `ctx.goto` and the like do. */
export function reshape(call: Call, type: Change['type'], given: unknown[], name?: string): void {
  if (!isActive(call)) return warnOfLateCall(call, `ctx.${type}()`);
  const frame = call.$$frame.enclosingPipe();
  try {
    const steps = given.every(isStep) ? given : checkSteps(`ctx.${type}()`, given);
    const reshaping = { type, name, steps, call };
    const plan = planOf(frame);
    if (!frame.extras?.onReshape?.(reshaping, plan)) applyTo(plan, reshaping);
    if (hasListener(call, 'ducted:reshape')) {
      const first = type === 'replace' ? plan.steps.lastIndexOf(steps[0]!) : plan.steps.length - steps.length;
      const names = steps.map((step, offset) => step.name || `#${first + offset + 1}`);
      emitBubbling(call, 'ducted:reshape', { type, name, steps: names });
    }
  } catch (error) {
    // Thrown from a callback it would be an uncaught exception, and the run would hang.
    return fail(call, error);
  }
  if (type === 'exit') {
    for (
      let outer = frame;
      outer !== frame.root && !(outer.flags & FrameFlags.Shielded);
      outer = outer.parentFrame!
    ) {
      outer.extras?.onExit?.(outer);
    }
    // Halting the root skips shielded frames, so halt this pipe too.
    halt(frame, {});
    halt(frame.root, {});
  }
  if (type === 'goto' || type === 'stop' || type === 'exit') settle(call, CallState.Settled);
}

export function planOf(frame: Frame): Plan {
  frame.plan ??= new Plan(frame.steps, frame.index);
  frame.steps = frame.plan.steps;
  return frame.plan;
}

export function applyTo(plan: Plan, reshaping: Reshaping): void {
  const { type, name, steps } = reshaping;
  const caller = (): string => describeReshaping(reshaping);
  if (type === 'insert') for (const step of steps) plan.insert(step);
  else if (type === 'append') for (const step of steps) plan.append(step);
  else if (type === 'replace' || type === 'remove') plan.replace(caller, name!, steps[0]);
  else if (type === 'goto') plan.goto(caller, name!);
  else plan.stop();
}

/** The call as a message shows it, such as `ctx.goto("ship") in checkout > pay`. */
export function describeReshaping({ type, name, call }: Reshaping): string {
  return `ctx.${type}(${name === undefined ? '' : describeValue(name)}) in ${formatPath(call)}`;
}
