import { assertArgument } from '../base/checks.js';
import { onChildRunEnd } from '../core/child-run.js';
import { asCall, hasFrame } from '../core/context.js';
import { fixedListeners } from '../core/emitter.js';
import { StepFrame } from '../core/frame.js';
import { FrameFlags, type Frame } from '../core/model.js';
import { startAsRun } from '../core/run.js';
import type { AnyStep } from '../core/step.js';
import type { Context, Origin, Run } from '../core/types.js';

/** What a helper does when it is called by a step or a test, rather than by the engine: it runs as a child run. */
export function callHelper(helper: string, step: AnyStep, ctx: unknown): Run | undefined {
  const call = asCall(ctx);
  if (call)
    return startAsRun(
      call.$$frame.createChild(call, [step], FrameFlags.Run | FrameFlags.Wrapper, onChildRunEnd),
    );
  const expected = 'called with a context, or an object with data';
  assertArgument(typeof ctx === 'object' && ctx && 'data' in ctx, `What ${helper}() returns`, expected, ctx);
  return runOnHost(step, ctx as Host);
}

/** A context that is made by hand, or is of another version of ducted. Only its public members are used. */
type Host = Partial<Context<unknown>> & { data: unknown };

function runOnHost(step: AnyStep, host: Host): Run | undefined {
  const isStep = hasFrame(host);
  /** Reshaping is passed on at the end, since `retry` may take it back and `goto` would end the host's step. */
  const changes: (() => void)[] = [];
  const onEnd = ({ failure, halt, extras }: Frame): void => {
    if (failure) return host.error?.(failure.error);
    if (isStep && extras!.finalizer) {
      host.warn?.("A pipe of another version of ducted will not undo this step. Use this version's pipe().");
    }
    for (const change of changes) change();
    if (halt) host.exit?.();
    host.done?.();
  };
  const frame = new StepFrame(undefined, [step], FrameFlags.Run | (isStep ? FrameFlags.Hidden : 0), onEnd);
  frame.dataOwner = host;
  const extras = frame.ensureExtras();
  extras.contextProps = host;
  extras.name = host.path?.join(' > ');
  extras.onEmit = host.emit;
  extras.listeners = fixedListeners({
    'ducted:warn': (message: string, { cause }: Origin) => host.warn?.(message, cause),
    'ducted:progress': (made: { completed: number; total?: number }) =>
      host.progress?.(made.completed, made.total),
    'ducted:retry': (...args) => host.emit?.('ducted:retry', ...args),
    // With this listener, a failure that the host is told of is no unhandled rejection.
    'ducted:error': host.error && (() => {}),
  });
  extras.onReshape = ({ type, name, steps }, plan) => {
    const method = host[type] as ((...args: unknown[]) => void) | undefined;
    if (!method) return false;
    changes.push(() => (name === undefined ? method(...steps) : method(name, ...steps)));
    plan.undoLog.push(() => changes.pop());
    return true;
  };
  const run = startAsRun(frame, host.signal);
  // A real step ends by `done`, and so stays synchronous.
  return isStep ? undefined : run;
}
