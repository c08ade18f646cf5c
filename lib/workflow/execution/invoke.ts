import { toError } from '../../base/errors.js';
import {
  callAwaitingDone,
  ComputedProp,
  createChild,
  formatPath,
  heldStep,
  settle,
  startRun,
  type AnyStep,
  type Call,
  type Child,
} from '../../core/internal.js';
import type { Run } from '../../core/types.js';
import { numberBranches, superviseUndoing } from '../../steps/undo-supervisor.js';
import { createProps, type HandlerRunProps } from '../definition/handler-context.js';
import { idOf } from '../model/document-state.js';
import { decode } from '../model/encoding.js';
import { deserializeError } from '../model/recorded-error.js';
import { Effects } from './effects.js';
import type { Lease } from './lease.js';
import type { Reporter } from './reporter.js';

interface Invocation {
  readonly step: AnyStep;
  /** The name that it has in paths. */
  readonly name: string;
  readonly doc: string;
  readonly context: string;
  /** `ctx.key`, or what gives each step its own: for a handler, its effects. */
  readonly key: string | Effects | Pick<Effects, 'keyFor'>;
  /** A condition is not worth a run of its own to observers. */
  readonly unobserved?: boolean;
  /** Called once the step has succeeded, as a part of its run: a throw here undoes what the step did. */
  readonly onSuccess?: (data: unknown, props: HandlerRunProps, call: Call) => void;
}

/** Runs a handler, a condition or an undo on a fresh copy of the document, as one run, and gives its final data. */
export async function invoke(lease: Lease, reporter: Reporter, invocation: Invocation): Promise<unknown> {
  const { step, name, doc, context, key, onSuccess } = invocation;
  const { current } = lease;
  const props = createProps(context, {
    key: typeof key === 'string' ? key : new ComputedProp((call) => key.keyFor(call)),
    documentId: idOf(current),
    failure: current.failure && deserializeError(current.failure.error),
    log: reporter.log,
  });
  const handler = heldStep(name, (call) => {
    if (key instanceof Effects) superviseUndoing(call, key);
    else if (typeof key !== 'string') numberBranches(call);
    const onEnd = ({ failure }: Child): void => {
      try {
        if (!failure && !lease.ended) onSuccess?.((call as Call & { data: unknown }).data, props, call);
        settle(call, failure);
      } catch (error) {
        settle(call, { error: toError(error), call });
      }
    };
    createChild(call, step, { role: 'wrapper', listeners: reporter.events, onEnd }).start();
  });

  lease.throwIfEnded();
  const run = startRun(handler, decode(doc), {
    name: reporter.workflow,
    props,
    listeners: invocation.unobserved ? undefined : reporter.runs,
    onWarning: (message, isHeard) => reporter.logWarning(current, message, isHeard),
  });
  if (run.status !== 'done') await lease.supervise(run, () => warnIfForgotten(run, lease, reporter));
  lease.throwIfEnded();
  return run.data;
}

/** A worker never runs out of work, so the warning that a pipe gives at exit would never come. */
function warnIfForgotten(run: Run, { current }: Lease, reporter: Reporter): void {
  const call = callAwaitingDone(run);
  if (!call) return;
  const fix = 'A step must call ctx.done() or return a promise; timeoutMs limits the wait.';
  reporter.warn(current, `${formatPath(call)} has not ended in a whole lease. ${fix}`);
}
