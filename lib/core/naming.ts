import { assertArgument } from '../base/checks.js';
import { DESCRIPTOR } from '../base/descriptor.js';
import { CallState, FrameFlags, type Call } from './model.js';
import { settleParent } from './settle.js';
import { ENGINE } from './shared-state.js';
import { checkSteps, type AnyStep, type HelperDescriptor } from './step.js';
import type { Context } from './types.js';

/** The steps of `pipe({ check, charge })`, each under its key. */
export function stepsByKey(steps: object): AnyStep[] {
  return Object.entries(steps).map(([key, step]) => {
    const isReordered = /^(0|[1-9]\d*)$/.test(key);
    assertArgument(!isReordered, 'pipe(): a key', 'no whole number, since those are listed first', key);
    return underName('pipe()', key, step);
  });
}

/** What `named()` gives, less the code for being called by hand, which a pipe alone should not have to bundle. */
export function underName(caller: string, name: string, given: unknown): AnyStep {
  checkName(name, caller);
  const [step] = checkSteps(caller, [given], name) as [AnyStep];
  const rename = descriptorOf(step)?.rename;
  if (rename) return rename(name);
  const run = inPlace(step);
  // The engine of another version has other frames, and runs the pipe as it runs any that a step inserts.
  const runPipe = (ctx: Call & Context<never>): unknown => {
    if (ENGINE in ctx.$$frame) return run(ctx);
    ctx.insert(step as never);
    return ctx.done();
  };
  const renamed = typeof step === 'function' ? step.bind(undefined) : runPipe;
  const descriptor: HelperDescriptor = { helper: 'named', inside: { step }, run, [ENGINE]: true };
  return Object.defineProperties(renamed, {
    name: { value: name },
    [DESCRIPTOR]: { value: descriptor },
  }) as AnyStep;
}

/** Runs `step` in the call of the helper around it. For a function, that costs a fifth as much as a frame of its own. */
export function inPlace(step: AnyStep): (call: Call) => unknown {
  if (typeof step !== 'function') {
    return (call) => {
      call.$$state = CallState.AwaitingResult;
      call.$$frame.createChild(call, [step], FrameFlags.Wrapper, settleParent).start();
    };
  }
  return (
    (descriptorOf(step)?.run as ((call: Call) => unknown) | undefined) ??
    ((call) => {
      call.$$state = CallState.AwaitingDone;
      return step(call as never);
    })
  );
}

/** What a helper of this version is made of. */
export function descriptorOf(step: unknown): HelperDescriptor | undefined {
  const descriptor = (step as { [DESCRIPTOR]?: HelperDescriptor } | undefined)?.[DESCRIPTOR];
  return descriptor && ENGINE in descriptor ? descriptor : undefined;
}

export function checkName(name: string, caller = 'named()'): string {
  assertArgument(typeof name === 'string' && name, `${caller}: the name`, 'a string that is not empty', name);
  return name;
}
