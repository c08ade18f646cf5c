import { State, type Call } from './model.js';
import { safeEmit } from './emitter.js';
import { end, fail, inTime } from './settle.js';
import { isError, describeValue } from '../base/errors.js';
import { listening, report, warn } from './events.js';
import type { PreservingOut, Untyped } from './inference.js';
import type { Frame } from './frame.js';
import { halt, signalOf } from './halt.js';
import type { Change } from './origin.js';
import { pathOf, formatPath } from './path.js';
import { Plan } from './plan.js';
import { checkSteps, nameAt, type Step } from './step.js';

/** What a step is called with. Its functions work detached: `({ data, done }) => …`. */
export interface Context<Data = Untyped> {
  /** The run's data. Assign to replace it. */
  data: Data;
  /** Fires when the run is aborted, the step times out, or a branch beside it fails. */
  readonly signal: AbortSignal;
  /** The names from the root down to this step. */
  readonly path: string[];
  /** Ends the step. Given an `Error` it fails the step, so it can be a Node callback. */
  readonly done: (error?: unknown) => void;
  /** Fails the step. */
  readonly error: (reason?: unknown) => void;
  /** Emits `ducted:warn`, and goes on. */
  readonly warn: (message: string) => void;
  /** Bubbles an event of your own, with exactly these arguments. */
  readonly emit: (event: string | symbol, ...args: unknown[]) => void;
  /** Emits `ducted:progress`. */
  readonly progress: (completed: number, total?: number) => void;
  /** Runs these steps next, in this run only. */
  insert<Out extends PreservingOut<Data> = Data>(this: void, ...steps: Step<Data, Out>[]): void;
  /** Runs these steps last, in this run only. */
  append<Out extends PreservingOut<Data> = Data>(this: void, ...steps: Step<Data, Out>[]): void;
  /** Replaces a step still to come, in this run only. */
  replace(this: void, name: string, step: Step<Data, unknown>): void;
  /** Removes a step still to come, in this run only. */
  readonly remove: (name: string) => void;
  /** Ends the step and goes on at the named one, forward or back. */
  readonly goto: (name: string) => void;
  /** Ends the step and its pipe, successfully. The parent goes on. */
  readonly stop: () => void;
  /** Ends the step and the whole run, successfully. */
  readonly exit: () => void;
  /** Any other property belongs to the run, and later steps see it. */
  [property: string]: unknown;
}

// Bound rather than closed over: one allocation instead of two.
const done = function (this: Call, error?: unknown): void {
  if (error !== undefined && isError(error)) fail(this, error);
  else end(this, State.Done);
};

/** A context holds three fields and makes its functions when asked: one is built for every step of every run. */
export class StepContext implements Call {
  declare readonly $$frame: Frame;
  declare readonly $$place: number;
  declare $$state: State;

  constructor(frame: Frame, place: number) {
    this.$$frame = frame;
    this.$$place = place;
    this.$$state = State.Open;
  }

  get data(): unknown {
    return this.$$frame.holder.data;
  }
  set data(data: unknown) {
    if (inTime(this, 'Assigning ctx.data')) this.$$frame.holder.data = data;
  }
  get signal(): AbortSignal {
    return signalOf(this.$$frame);
  }
  get path(): string[] {
    return pathOf(this);
  }
  get done(): Context['done'] {
    return done.bind(this);
  }
  get error(): Context['error'] {
    return (reason) => fail(this, reason);
  }
  get warn(): Context['warn'] {
    return (message) => warn(this, message);
  }
  get emit(): Context['emit'] {
    return (event, ...args) => listening(this, event).forEach((emitter) => safeEmit(emitter, event, args));
  }
  get progress(): Context['progress'] {
    return (completed, total) => report(this, 'ducted:progress', { completed, total });
  }
  get insert(): Context['insert'] {
    return (...steps) => reshape(this, 'insert', steps);
  }
  get append(): Context['append'] {
    return (...steps) => reshape(this, 'append', steps);
  }
  get replace(): Context['replace'] {
    return (name, step) => reshape(this, 'replace', [step], name);
  }
  get remove(): Context['remove'] {
    return (name) => reshape(this, 'remove', [], name);
  }
  get goto(): Context['goto'] {
    return (name) => reshape(this, 'goto', [], name);
  }
  get stop(): Context['stop'] {
    return () => reshape(this, 'stop', []);
  }
  get exit(): Context['exit'] {
    return () => reshape(this, 'exit', []);
  }
}

// Any property that a context lacks falls through to this proxy, which keeps it on the run. So the user's own
// properties cost nothing to a step that has none. The three fields stand before it, and never reach it.
Object.setPrototypeOf(
  StepContext.prototype,
  Object.setPrototypeOf(
    { $$frame: undefined, $$place: 0, $$state: 0 },
    new Proxy(
      {},
      {
        // Looking for Symbol.toPrimitive and the like, V8 may give the proxy itself as the receiver.
        get: (plain, key, call: Partial<Call>) =>
          Reflect.get(key !== '$$frame' && call.$$frame ? sharedOf(call.$$frame) : plain, key, call),
        set: (_, key, value, call: Call) => Reflect.set(sharedOf(call.$$frame), key, value),
      },
    ),
  ) as object,
);

/** The run of one record also sees what is on the context of its job. */
function sharedOf({ root }: Frame): object {
  return (root.rare.shared ??= root.up ? (Object.create(sharedOf(root.up)) as object) : {});
}

function reshape(call: Call, type: Change['type'], given: unknown[], name?: string): void {
  if (!inTime(call, `ctx.${type}()`)) return;
  const asker = (): string => `ctx.${type}(${describeValue(name)}) in ${formatPath(call)}`;
  const host = call.$$frame.host();
  try {
    const steps = checkSteps(`ctx.${type}()`, given);
    const plan = (host.plan ??= new Plan(host.steps, host.place));
    host.steps = plan.steps;
    host.plainAt = -1;
    if (type === 'insert' || type === 'append') plan.add(steps, type === 'insert' ? 'inserted' : 'last');
    else if (type === 'replace' || type === 'remove') plan.replace(asker, name!, steps[0]);
    else if (type === 'goto') plan.goto(asker, name!);
    else plan.stop();
    const first = type === 'replace' ? plan.steps.lastIndexOf(steps[0]!) : plan.steps.length - steps.length;
    const names = steps.map((_, i) => nameAt(plan.steps, first + i));
    report(call, 'ducted:reshape', { type, name, steps: names });
  } catch (error) {
    // Thrown from a callback it would be an uncaught exception, and the run would hang.
    return fail(call, error);
  }
  if (type === 'exit') {
    // Twice, because a halt from above does not reach into clean-up.
    halt(host, {});
    halt(host.root, {});
  }
  if (type === 'goto' || type === 'stop' || type === 'exit') end(call, State.Closed);
}
