import {
  callAwaitingDone,
  createChild,
  formatPath,
  heldStep,
  startRun,
  type AnyStep,
} from '../../core/internal.js';
import type { Run } from '../../core/types.js';
import { hasCompensations } from '../../steps/compensation.js';
import { decode } from '../model/encoding.js';
import { HandlerRunProps } from '../definition/handler-context.js';
import type { Lease } from './lease.js';
import { deserializeError } from '../model/recorded-error.js';
import type { Reporter } from './reporter.js';

/** What a handler came to. */
export interface Outcome {
  readonly data: unknown;
  readonly extras: HandlerRunProps;
  /** It holds an `undoable` step that has succeeded. */
  readonly owesUndo: boolean;
}

interface Invocation {
  readonly step: AnyStep;
  /** The name that it has in paths. */
  readonly name: string;
  readonly doc: string;
  readonly context: string;
  readonly key: string;
  /** A condition is not worth a run of its own to observers. */
  readonly unobserved?: boolean;
}

/** Runs a handler, a condition or an undo on a fresh copy of the document, as one run of the pipe engine. */
export async function invoke(lease: Lease, reporter: Reporter, invocation: Invocation): Promise<Outcome> {
  const { step, name, doc, key } = invocation;
  const { failure } = lease.current;
  const stored = decode(invocation.context) as { meta: unknown; props?: object };
  const extras = new HandlerRunProps(key, failure && deserializeError(failure.error), reporter.log);
  Object.assign(extras, stored.props).meta = stored.meta;
  const handler = heldStep(name, (call) =>
    createChild(call, step, { role: 'wrapper', listeners: reporter.events }).start(),
  );

  lease.throwIfEnded();
  const listeners = invocation.unobserved ? undefined : reporter.runs;
  const run = startRun(handler, decode(doc), { name: reporter.workflow, props: extras, listeners });
  if (run.status !== 'done') await lease.supervise(run, () => warnIfForgotten(run, lease, reporter));
  return { data: run.data, extras, owesUndo: hasCompensations(run) };
}

/** A worker never runs out of work, so the warning that a pipe gives at exit would never come. */
function warnIfForgotten(run: Run, { current }: Lease, reporter: Reporter): void {
  const call = callAwaitingDone(run);
  if (!call) return;
  const fix = 'A step must call ctx.done() or return a promise; timeoutMs limits the wait.';
  reporter.warn(current, `${formatPath(call)} has not ended in a whole lease. ${fix}`);
}
