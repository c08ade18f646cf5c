import { State, type Call } from '../core/model.js';
import type { Frame } from '../core/frame.js';
import { Kind } from '../core/kind.js';
import { formatPath } from '../core/path.js';
import { Pipe } from '../core/pipe.js';
import { Run } from '../core/run.js';
import { STEPS, type AnyPipe, type AnyStep } from '../core/step.js';
import { frameFor } from '../steps/helper.js';
import { hasDebts } from '../steps/undoable.js';
import { decode } from './encoding.js';
import { RunExtras } from './extras.js';
import type { Lease } from './lease.js';
import { reviveError } from './recorded-error.js';
import type { Reporter } from './reporter.js';

/** What a handler came to. */
export interface Outcome {
  readonly data: unknown;
  readonly extras: RunExtras;
  /** It holds an `undoable` step that has succeeded. */
  readonly owesUndo: boolean;
}

interface Invocation {
  readonly step: AnyStep;
  /** The name that it has in paths. */
  readonly name: string;
  readonly doc: string;
  readonly memo: string;
  readonly key: string;
  /** A condition is not worth a run of its own to observers. */
  readonly unobserved?: boolean;
}

/** Runs a handler, a condition or an undo on a fresh copy of the document, as one run of the pipe engine. */
export async function invoke(lease: Lease, reporter: Reporter, invocation: Invocation): Promise<Outcome> {
  const { step, name, doc, key } = invocation;
  const { failure } = lease.standing;
  const stored = decode(invocation.memo) as { meta: unknown; props?: object };
  const extras = new RunExtras(key, failure && reviveError(failure.error), reporter.log);
  Object.assign(extras, stored.props).meta = stored.meta;
  let root!: Frame;

  // A method under a computed key gets that name, at a fraction of the cost of redefining one.
  const { [name]: begin } = {
    [name](call: Call): void {
      const frame = frameFor(call, step, Kind.Wrapped);
      call.$$state = State.Busy;
      (root = call.$$frame).rare.shared = extras;
      frame.rare.listeners = reporter.events;
      frame.start();
    },
  };
  const driver = new Pipe().named(reporter.workflow) as unknown as AnyPipe;
  driver[STEPS] = [begin as never];

  lease.check();
  const run = new Run(driver, decode(doc), invocation.unobserved ? undefined : { on: reporter.runs });
  if (run.status !== 'done') await lease.during(run, () => warnIfForgotten(root, lease, reporter));
  return { data: run.data, extras, owesUndo: hasDebts(root) };
}

/** A worker never runs out of work, so the warning that a pipe gives at exit would never come. */
function warnIfForgotten(root: Frame, { standing }: Lease, reporter: Reporter): void {
  const call = root.innermost();
  if (call.$$state !== State.Open) return;
  const fix = 'A step must call ctx.done() or return a promise; timeoutMs limits the wait.';
  reporter.warn(standing, `${formatPath(call)} has not ended in a whole lease. ${fix}`);
}
