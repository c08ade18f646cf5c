import { DuctedError, isError, toError } from '../base/errors.js';
import { inspectAs } from '../base/inspect.js';
import { bubble, emitBubbling, warn } from './events.js';
import { signalOf } from './halt.js';
import { CallState, type Call, type Frame } from './model.js';
import { pathOf } from './path.js';
import { reshape } from './reshape.js';
import { fail, isActive, settle, warnOfLateCall } from './settle.js';
import { ENGINE } from './shared-state.js';
import { MAY_BE_STORED } from './stored.js';
import type { Context } from './types.js';

/** A context holds three fields and makes its functions when asked: one is built for every step of every run. */
export class StepContext implements Call {
  declare readonly $$frame: Frame;
  declare readonly $$index: number;
  declare $$state: CallState;

  constructor(frame: Frame, index: number) {
    this.$$frame = frame;
    this.$$index = index;
    this.$$state = CallState.AwaitingDone;
  }

  get data(): unknown {
    const frame = this.$$frame;
    return this.$$state === CallState.Abandoned ? frame.extras!.abandonedData : frame.dataOwner.data;
  }
  set data(data: unknown) {
    setData(this, data);
    if (!isActive(this)) warnOfLateCall(this, 'Assigning ctx.data');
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
    return (message, cause) => warn(this, message, cause === undefined ? undefined : toError(cause));
  }
  get emit(): Context['emit'] {
    return (event, ...args) => {
      bubble(this, event, args);
      this.$$frame.root.extras?.onEmit?.(event, ...args);
    };
  }
  get progress(): Context['progress'] {
    return (completed, total) => void emitBubbling(this, 'ducted:progress', { completed, total });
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

inspectAs(StepContext, summarize);

// Bound rather than closed over: one allocation instead of two.
const done = function (this: Call, error?: unknown): void {
  if (error !== undefined && isError(error)) fail(this, error);
  else settle(this, CallState.Done);
};

/** What a context shows when it is logged or written as JSON. */
function summarize(this: StepContext): object {
  return { path: this.path, data: this.data, ...contextPropsOf(this.$$frame) };
}

/** Replaces the run's data if the step is under way. An abandoned step replaces only its own, for its undo. */
export function setData(call: Call, data: unknown): void {
  if (isActive(call)) call.$$frame.dataOwner.data = data;
  else if (call.$$state === CallState.Abandoned) call.$$frame.extras!.abandonedData = data;
}

/** The value of a context property that differs from step to step, such as a workflow's `ctx.key`. */
export class ComputedProp {
  readonly valueFor: (call: Call) => unknown;

  constructor(valueFor: (call: Call) => unknown) {
    this.valueFor = valueFor;
  }
}

/** The properties that steps have put on their contexts. The run of one record also sees those of its job. */
export const contextPropsOf = ({ root }: Frame): Record<PropertyKey, unknown> =>
  root.extras?.contextProps ?? createContextProps(root);

function createContextProps(root: Frame): Record<PropertyKey, unknown> {
  const props = root.parentFrame ? (Object.create(contextPropsOf(root.parentFrame)) as {}) : {};
  root.ensureExtras().contextProps = props;
  return props;
}

// Any property that a context lacks falls through to this proxy, which keeps it on the run. So the user's own
// properties cost nothing to a step that has none.
const runProps = new Proxy(
  {},
  {
    get(plain, key, call: Call): unknown {
      // Looking for Symbol.toPrimitive and the like, V8 may give the proxy itself as the receiver.
      if (call === runProps || !call.$$frame) return Reflect.get(plain, key);
      const value = contextPropsOf(call.$$frame)[key];
      if (MAY_BE_STORED && typeof value === 'object' && value instanceof ComputedProp)
        return value.valueFor(call);
      // Not a member of the class, where it would take the name from a program that has a property called so.
      return value === undefined && key === 'toJSON' ? summarize : value;
    },
    set(_, key, value, call: Call): boolean {
      contextPropsOf(call.$$frame)[key] = value;
      return true;
    },
  },
);
// The `$$` fields are on a nearer prototype, so setting them bypasses the proxy.
const fields = Object.setPrototypeOf({ $$frame: undefined, $$index: 0, $$state: 0 }, runProps) as object;
Object.setPrototypeOf(StepContext.prototype, fields);

/** The call that `value` is, if it is a context of this version. Throws if it is a copy of one. */
export function asCall(value: unknown): Call | undefined {
  if (!hasFrame(value) || !(ENGINE in value.$$frame)) return undefined;
  if (Object.hasOwn(Object.getPrototypeOf(value) ?? {}, 'done')) return value;
  const fix = 'Pass the context itself, or its data';
  throw new DuctedError('BAD_ARGUMENT', `This is a copy of a context, which cannot end its step. ${fix}.`);
}

/** True of the contexts of any version, and of their copies. It reads no property of other data. */
export function hasFrame(value: unknown): value is Call {
  try {
    // The frame is told by a method, since parsed JSON can have any key.
    return typeof value === 'object' && !!value && '$$frame' in value && isFrame((value as Call).$$frame);
  } catch {
    // It is a proxy that refuses even `in`.
    return false;
  }
}

const isFrame = (frame: Frame): boolean =>
  typeof frame.start === 'function' && typeof frame.depth === 'number';
