import type { Call } from './model.js';
import { adopt, onGuestEnd } from './child-run.js';
import { emitterOf, type OwnListener } from './emitter.js';
import { assertArgument } from '../base/checks.js';
import { toError } from '../base/errors.js';
import { isHeard } from './events.js';
import { Frame } from './frame.js';
import { addAbortListener } from '../base/abort.js';
import { abort } from './halt.js';
import { Kind } from './kind.js';
import type { PipeEvents } from './origin.js';
import { pathOf } from './path.js';
import { STEPS, type AnyPipe } from './step.js';

export interface RunOptions<Events = PipeEvents<unknown, unknown>> {
  /** Aborts the run when it fires. */
  signal?: AbortSignal;
  /** Listeners for this run alone, by event name. */
  on?: Partial<Events> & Record<string, OwnListener>;
}

let lastId = 0;

/** One run of a pipe. Await it for the final data, or the error. */
export class Run<Data = unknown> implements Promise<Data> {
  /** Tells this run from the others of the process. */
  readonly id: number = ++lastId;
  status: 'running' | 'done' | 'failed' = 'running';
  /** Why it failed. */
  error: Error | undefined;
  readonly #frame: Frame;
  #warnings: string[] | undefined;
  #promise: Promise<Data> | undefined;
  #resolve: ((outcome: unknown) => void) | undefined;

  /** @internal */
  constructor(
    pipe: AnyPipe,
    data: unknown,
    options?: { signal?: AbortSignal; on?: object },
    kind = Kind.Plain,
  ) {
    // A context is told by a method, since parsed JSON can have any key.
    const parent =
      typeof (data as Partial<Call> | undefined)?.$$frame?.child === 'function' ? (data as Call) : undefined;
    const signal = options?.signal;
    if (signal) assertArgument('aborted' in Object(signal), 'run(): signal', 'an AbortSignal', signal);
    const listeners = options?.on && emitterOf(options.on);
    const frame = new Frame(
      parent,
      pipe[STEPS],
      kind | Kind.Signal | Kind.Guard,
      parent && onGuestEnd,
      pipe,
      this,
    );
    this.#frame = frame;
    if (parent) adopt(parent, frame);
    else frame.data = data;
    if (listeners) frame.rare.listeners = listeners;
    if (signal?.aborted) this.abort(signal.reason);
    else if (signal) frame.rare.dispose = addAbortListener(signal, this.abort.bind(this));
    frame.start();
  }

  /** The data as it stands. */
  get data(): Data {
    return this.#frame.holder.data as Data;
  }
  set data(data: Data) {
    this.#frame.holder.data = data;
  }

  /** The messages of its warnings: the first 10,000. */
  get warnings(): string[] {
    return (this.#warnings ??= []);
  }

  /** The step that it is in, or failed in. */
  get path(): string[] {
    const frame = this.#frame;
    return pathOf(frame.failure?.call ?? (frame.ended ? undefined : frame.innermost()));
  }

  get [Symbol.toStringTag](): string {
    return 'Run';
  }

  /** Fires `ctx.signal`, abandons the step under way, runs any clean-up, and fails the run with `reason`. */
  abort(reason?: unknown): void {
    abort(this.#frame, toError(AbortSignal.abort(reason).reason));
  }

  // oxlint-disable-next-line unicorn/no-thenable -- a run is meant to be awaited
  then<A = Data, B = never>(
    onDone?: ((data: Data) => A | PromiseLike<A>) | null,
    onFailed?: ((error: Error) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.#settled().then(onDone, onFailed);
  }

  catch<B = never>(onFailed?: ((error: Error) => B | PromiseLike<B>) | null): Promise<Data | B> {
    return this.#settled().catch(onFailed);
  }

  finally(onSettled?: (() => void) | null): Promise<Data> {
    return this.#settled().finally(onSettled);
  }

  /** @internal Called by its frame, before the listeners hear of the end. */
  settle(): void {
    const frame = this.#frame;
    this.error = frame.failure?.error;
    this.status = this.error ? 'failed' : 'done';
    frame.extra?.dispose?.();
    this.#resolve?.(this.#outcome());
    // The promise is made on demand. Making it here is what turns an unheard failure into an unhandled rejection.
    if (this.error && !isHeard(frame, ['ducted:error']) && !frame.up?.failure) void this.#settled();
  }

  #settled(): Promise<Data> {
    return (this.#promise ??=
      this.status === 'running'
        ? new Promise((resolve) => (this.#resolve = resolve as never))
        : Promise.resolve(this.#outcome()));
  }

  #outcome(): Data | Promise<Data> {
    return this.error ? Promise.reject(this.error) : this.data;
  }
}
