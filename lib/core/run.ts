import { assertArgument, checkFunction } from '../base/checks.js';
import { toError } from '../base/errors.js';
import { inspectAs } from '../base/inspect.js';
import { attachChildRun, onChildRunEnd } from './child-run.js';
import { asCall, hasFrame } from './context.js';
import { fixedListeners, type Listeners, type ListenerTable } from './emitter.js';
import { hasOwnErrorListener } from './events.js';
import { otherVersionError, StepFrame } from './frame.js';
import { abort, subscribeToSignal } from './halt.js';
import { FrameFlags, type Frame, type RunHandle } from './model.js';
import { deliver } from './inbox.js';
import { checkName } from './naming.js';
import { pathOf } from './path.js';
import { shared } from './shared-state.js';
import { STEPS, type AnyPipe } from './step.js';
import type { RunOptions } from './types.js';

/** What `pipe.run()` does. Given a step's context in place of data, the run is a child of that step. */
export function runPipe(
  pipe: AnyPipe,
  data: unknown,
  options?: RunOptions<object> & { data?: unknown },
): RunHandle {
  const signal = options?.signal;
  const on = options?.on;
  const hasOwnData = options !== undefined && 'data' in options;
  const parent = hasFrame(data) ? asCall(data) : undefined;
  if (!parent && hasFrame(data)) throw otherVersionError();
  if (hasOwnData)
    assertArgument(parent, 'run(): with the option data, the first argument', "a step's context", data);
  checkSignal(signal);
  const listeners = on && listenersFrom(on);
  const frame = new StepFrame(parent, pipe[STEPS], FrameFlags.Run, parent && onChildRunEnd, pipe);
  if (!parent) frame.data = data;
  else if (hasOwnData) frame.withData(options.data);
  if (listeners) frame.ensureExtras().listeners = listeners;
  return startAsRun(frame, signal);
}

/** Gives a new frame its `Run`, and starts it. */
export function startAsRun(frame: Frame, signal?: AbortSignal): RunHandle {
  const run = (frame.run = new Run(frame));
  if (frame.parentCall) attachChildRun(frame.parentCall, frame);
  if (signal) startWithSignal(frame, signal);
  else frame.start();
  return run;
}

function startWithSignal(frame: Frame, signal: AbortSignal): void {
  // Only one run is polled at a time, and this one may be starting inside another.
  subscribeToSignal();
  frame.ensureExtras().signal = signal;
  shared.unsubscribedRun = frame;
  try {
    frame.start();
  } finally {
    subscribeToSignal();
  }
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal) assertArgument(typeof signal.aborted === 'boolean', 'run(): signal', 'an AbortSignal', signal);
}

function listenersFrom(on: object): Listeners {
  const table: ListenerTable = { ...on };
  for (const event in table) if (table[event]) checkFunction('run(): a listener in on', table[event]);
  return fixedListeners(table);
}

let lastId = 0;

/** No private fields, here or in `Pipe`: their methods would throw behind a Proxy, such as in Vue's state. */
const FRAME: unique symbol = Symbol();
const OUTCOME: unique symbol = Symbol();

/** What few runs need. */
interface Outcome {
  warnings?: string[];
  promise?: Promise<unknown>;
  resolve?: (value: unknown) => void;
}

/** The public face of a frame. types.ts says what each member is for. */
class Run implements RunHandle {
  readonly id: number = ++lastId;
  status: RunHandle['status'] = 'running';
  error: Error | undefined;
  readonly [FRAME]: Frame;
  [OUTCOME]: Outcome | undefined;

  constructor(frame: Frame) {
    this[FRAME] = frame;
  }

  get data(): unknown {
    return this[FRAME].dataOwner.data;
  }
  set data(data: unknown) {
    this[FRAME].dataOwner.data = data;
  }

  get warnings(): string[] {
    return ((this[OUTCOME] ??= {}).warnings ??= []);
  }

  get path(): string[] {
    const frame = this[FRAME];
    return pathOf(frame.failure?.call ?? (frame.ended ? undefined : frame.innermostCall()));
  }

  get [Symbol.toStringTag](): string {
    return 'Run';
  }

  abort(reason?: unknown): void {
    abort(this[FRAME], toError(AbortSignal.abort(reason).reason));
  }

  send(name: string, payload?: unknown): boolean {
    checkName(name, 'send()');
    if (this.status !== 'running') return false;
    deliver(this[FRAME], name, payload);
    return true;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- a run is meant to be awaited
  then<A, B>(
    onDone?: ((data: unknown) => A | PromiseLike<A>) | null,
    onFailed?: ((error: Error) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return promiseOf(this).then(onDone, onFailed);
  }

  catch(onFailed?: ((error: Error) => unknown) | null): Promise<unknown> {
    return promiseOf(this).catch(onFailed);
  }

  finally(onSettled?: (() => void) | null): Promise<unknown> {
    return promiseOf(this).finally(onSettled);
  }

  settle(): void {
    const frame = this[FRAME];
    this.error = frame.failure?.error;
    this.status = this.error ? 'failed' : 'done';
    frame.extras?.removeAbortListener?.();
    this[OUTCOME]?.resolve?.(resultOf(this));
    // The promise is made on demand. Making it here is what turns an unheard failure into an unhandled rejection.
    if (this.error && !hasOwnErrorListener(frame) && !frame.parentFrame?.failure) void promiseOf(this);
  }
}

inspectAs(Run, function () {
  return { id: this.id, status: this.status, error: this.error };
});

export function frameOf(run: object): Frame {
  return (run as Run)[FRAME];
}

function promiseOf(run: Run): Promise<unknown> {
  const outcome = (run[OUTCOME] ??= {});
  return (outcome.promise ??=
    run.status === 'running'
      ? new Promise((resolve) => (outcome.resolve = resolve))
      : Promise.resolve(resultOf(run)));
}

function resultOf(run: Run): unknown {
  return run.error ? Promise.reject(run.error) : run.data;
}
