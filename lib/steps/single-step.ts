import { DuctedError } from '../base/errors.js';
import { FrameFlags, type Reshaping } from '../core/model.js';
import type { Plan } from '../core/plan.js';
import { describeReshaping } from '../core/reshape.js';
import { settleParent } from '../core/settle.js';
import { findStep, type AnyPipe, type AnyStep } from '../core/step.js';
import { createChildFrame, defineHelper, type HelperCall } from './helper.js';

/** Where a step sends its pipe: to the named step, with `null` to the end, or with `undefined` just on. */
export type Jump = string | null | undefined;

/**
 * One of a pipe's `steps` as a step of its own, which runs as if it stood in that pipe. The steps that it inserts run
 * with it. A `goto`, `stop` or `exit` is told to `onJump`, and any other change to the pipe fails with `NOT_DURABLE`.
 */
export function singleStep(
  step: AnyStep,
  pipe: AnyPipe,
  steps: AnyStep[],
  onJump: (jump: Jump, call: HelperCall) => void,
): AnyStep {
  return defineHelper('from', { step }, (call) => {
    let jump: Jump;
    const frame = createChildFrame(call, step, FrameFlags.Hidden, () => {
      // What halts a frame without failing it is ctx.exit(), however deep it was called.
      onJump(frame.halt && !frame.failure ? null : jump, call);
      settleParent(frame);
    });
    const extras = frame.ensureExtras();
    // The pipe's own listeners hear what bubbles.
    extras.listeners = pipe;
    extras.onReshape = (reshaping, plan) => {
      const to = jumpOf(reshaping, plan, steps);
      if (to === undefined) return false;
      plan.undoLog.push(() => (jump = undefined));
      plan.stop();
      jump = to;
      return true;
    };
    frame.start();
  });
}

/** Gives `undefined` for a change that stays among the inserted steps. */
function jumpOf(reshaping: Reshaping, plan: Plan, steps: AnyStep[]): Jump {
  const { type, name } = reshaping;
  const caller = (): string => describeReshaping(reshaping);
  if (type === 'stop' || type === 'exit') return null;
  if (type === 'insert' || plan.steps.some((step, index) => index > 0 && step.name === name))
    return undefined;
  if (type === 'goto') return steps[findStep(caller, name!, steps)]!.name;
  const fix =
    type === 'append'
      ? 'Use ctx.insert(), whose steps run inside this transition'
      : 'Use when() in that step, or ctx.goto() to pass it';
  const call = type === 'append' ? 'ctx.append()' : caller();
  throw new DuctedError(
    'NOT_DURABLE',
    `${call}: in a workflow, this change could not outlive a restart. ${fix}.`,
  );
}
