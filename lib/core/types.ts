// The public types of pipes. This file imports nothing that exists at run time.
import type { Flow, PreservingOut, Untyped } from './inference.js';

export type { After, Flow, Untyped } from './inference.js';

/**
 * A step that is a function. **It must call `ctx.done()` or return a promise:** one that does neither is waited for,
 * however long. Give `Out` only if it changes the type of the data.
 */
export interface StepFunction<In = Untyped, Out = never> extends Flow<In, Out> {
  (ctx: Context<In>): unknown;
}

/** What a pipe is to the pipe that it stands in. */
export interface StepPipe<In, Out> extends Flow<In, Out> {
  readonly name: string | undefined;
  readonly steps: readonly unknown[];
}

/**
 * One unit of work: a function of the context, or a pipe. **A function must call `ctx.done()` or return a promise.**
 * Give `Out` only if it changes the type of the data.
 *
 * @example
 * const charge: Step<Order> = async (ctx) => {
 *   ctx.data.receipt = await pay(ctx.data.total);
 * };
 */
export type Step<In = Untyped, Out = never> = StepFunction<In, Out> | StepPipe<In, Out>;

/**
 * What a step is called with. **The step must call `done()` or return a promise.** Each call of a step gets a context
 * of its own, whose functions work detached: `({ data, done }) => …`.
 */
export interface Context<Data = Untyped> {
  /** The run's data, by reference. Assign to replace it. */
  data: Data;
  /** Fires when the run is aborted, the step times out, or a branch beside it fails. */
  readonly signal: AbortSignal;
  /** The names from the root pipe down to this step. */
  readonly path: string[];
  /** Ends the step. Given an `Error` it fails the step, so it can be a Node callback. */
  readonly done: (error?: unknown) => void;
  /** Fails the step. A reason that is no `Error` is wrapped in one. */
  readonly error: (reason?: unknown) => void;
  /** Emits `ducted:warn`, and goes on. Listeners find `cause`, the error behind the warning, in `origin.cause`. */
  readonly warn: (message: string, cause?: unknown) => void;
  /** Bubbles an event of your own, with exactly these arguments. */
  readonly emit: (event: string | symbol, ...args: unknown[]) => void;
  /** Emits `ducted:progress`, and goes on. */
  readonly progress: (completed: number, total?: number) => void;
  /** Runs these steps next, in this run only. */
  insert<Out extends PreservingOut<Data> = Data>(this: void, ...steps: Step<Data, Out>[]): void;
  /** Runs these steps last, in this run only. */
  append<Out extends PreservingOut<Data> = Data>(this: void, ...steps: Step<Data, Out>[]): void;
  /** Replaces a step still to come, in this run only. An unknown name fails the step with `UNKNOWN_STEP`. */
  replace(this: void, name: string, step: Step<Data, unknown>): void;
  /** Removes a step still to come, in this run only. An unknown name fails the step with `UNKNOWN_STEP`. */
  readonly remove: (name: string) => void;
  /** Ends the step and goes on at the named one, forward or back. An unknown name fails it with `UNKNOWN_STEP`. */
  readonly goto: (name: string) => void;
  /** Ends the step and its pipe, successfully. The parent goes on. */
  readonly stop: () => void;
  /** Ends the step and the whole run, successfully. */
  readonly exit: () => void;
  /** Any other property belongs to the run, and later steps see it. */
  [property: string]: unknown;
}

/** One run of a pipe. Await it for the final data, or the error. */
export interface Run<Data = unknown> extends Promise<Data> {
  /** Tells this run from the others of the process. */
  readonly id: number;
  status: 'running' | 'done' | 'failed';
  /** Why the run failed. */
  error: Error | undefined;
  /** The data as it stands. */
  data: Data;
  /** The messages of the run's first 10,000 warnings. */
  readonly warnings: string[];
  /** The names down to the step that the run is in, or failed in. Empty after a success. */
  readonly path: string[];
  /** Fires `ctx.signal`, abandons the step under way, runs any clean-up, and fails the run with `reason`. */
  abort(reason?: unknown): void;
  /**
   * Gives the run a message for `waitFor(name)`, which is kept until a step waits for it. Gives false if the run has
   * ended, and throws `INBOX_FULL` if it holds 1,000 unused messages.
   */
  send(name: string, payload?: unknown): boolean;
  then<A = Data, B = never>(
    onDone?: ((data: Data) => A | PromiseLike<A>) | null,
    onFailed?: ((error: Error) => B | PromiseLike<B>) | null,
  ): Promise<A | B>;
  catch<B = never>(onFailed?: ((error: Error) => B | PromiseLike<B>) | null): Promise<Data | B>;
  finally(onSettled?: (() => void) | null): Promise<Data>;
}

/** Written as a method, so that the listener of an event of the user's own may name its parameters' types. */
export type OwnListener<Args extends unknown[] = unknown[]> = { listener(...args: Args): void }['listener'];

/** The options of `pipe.run()`. */
export interface RunOptions<Events = PipeEvents<unknown, unknown>> {
  /** Aborts the run when it fires. */
  signal?: AbortSignal;
  /** Listeners for this run alone, by event name. */
  on?: Partial<Events> & Record<string | symbol, OwnListener>;
}

/** Where an event comes from. It is the last argument of every `ducted:*` event. */
export interface Origin {
  /** The outermost run. */
  readonly run: Run;
  /** The names from the root down to the step or pipe. */
  readonly path: string[];
  /** The error behind a warning or a failure. */
  readonly cause?: Error;
  /** How long the step or pipe took, unless the listener came after its start. */
  readonly durationMs?: number;
  readonly status?: 'done' | 'failed';
}

/** What a step did to its pipe: `name` is the step that it named, `steps` the names of those it added. */
export interface Change {
  readonly type: 'insert' | 'append' | 'replace' | 'remove' | 'goto' | 'stop' | 'exit';
  readonly name?: string;
  readonly steps: string[];
}

/** The events that bubble. Their data is that of whichever step they come from. */
export interface BubblingEvents {
  'ducted:warn': (message: string, origin: Origin) => void;
  'ducted:step:start': (data: unknown, origin: Origin) => void;
  'ducted:step:end': (data: unknown, origin: Origin) => void;
  'ducted:progress': (progress: { completed: number; total?: number }, origin: Origin) => void;
  'ducted:reshape': (change: Change, origin: Origin) => void;
  'ducted:retry': (retry: { attempt: number; delayMs: number; error: Error }, origin: Origin) => void;
  'ducted:breaker': (change: { state: 'open' | 'closed'; error?: Error }, origin: Origin) => void;
}

/** The events of a `Pipe<In, Out>`. */
export interface PipeEvents<In, Out> extends BubblingEvents {
  'ducted:start': (data: In, origin: Origin) => void;
  'ducted:error': (error: Error, data: In | Out, origin: Origin) => void;
  'ducted:end': (data: Out, origin: Origin) => void;
  'duct:end': (data: Out, origin: Origin) => void;
}
