import { checkOptions } from '../base/checks.js';
import { describeValue, isPlainObject } from '../base/errors.js';
import { Emitter } from './emitter.js';
import type { After, MarkAfter, PipeOut, PreservingOut, Untyped, UntypedInput } from './inference.js';
import { checkName, stepsByKey, underName } from './naming.js';
import { runPipe } from './run.js';
import { ENGINE } from './shared-state.js';
import { checkSteps, findStep, STEPS, type AnyStep } from './step.js';
import type { Context, PipeEvents, Run, RunOptions, Step } from './types.js';

/**
 * Builds a pipe of one step, or of an object of steps in the order of their keys.
 * The keys are the steps' names, which no minifier changes.
 * A step is a pipe or a function of the context. **A function must call `ctx.done()` or return a promise.**
 * Anything that is not a step, and a key that is a whole number, throws `BAD_ARGUMENT`.
 *
 * @example
 * const checkout = pipe({ check, charge: retry(charge), ship });
 * await checkout.run({ total: 10 });
 */
export function pipe<Data = Untyped>(
  // A lone step is taken here too: the compiler types the calls inside an argument once, by the first overload it tries.
  steps: Step<Data, PreservingOut<Data>> | Record<string, Step<Data, PreservingOut<Data>>>,
): Pipe<Data>;
/**
 * Builds a pipe of these steps, which are called after their functions. A step is a pipe or a function of the context.
 * **A function must call `ctx.done()` or return a promise.** Anything that is not a step throws `BAD_ARGUMENT`.
 * The steps share one type of data. For a type that follows `validate`, `assign` and `map`, chain `addStep`.
 *
 * @example
 * const greet = pipe(async (ctx) => {
 *   ctx.data.text = `Hello, ${ctx.data.name}`;
 * });
 * const { text } = await greet.run({ name: 'world' });
 */
export function pipe<Data = Untyped>(...steps: Step<Data, PreservingOut<Data>>[]): Pipe<Data>;
export function pipe(...steps: unknown[]): Pipe {
  const built = new Pipe();
  const [first] = steps;
  built[STEPS] = steps.length === 1 && isPlainObject(first) ? stepsByKey(first) : checkSteps('pipe()', steps);
  return built;
}

const NAME: unique symbol = Symbol();
const EARLIER_LISTS: unique symbol = Symbol();

/** A list of steps, and the emitter of their events. It holds no state of any run. */
export class Pipe<In = Untyped, Out = In> extends Emitter<PipeEvents<In, Out>> {
  declare readonly '~flow'?: (data: In | UntypedInput<In>) => PipeOut<In, Out, this>;
  /** @internal Runs share this list. `addStep` extends it; any other edit leaves it to them, and makes another. */
  [STEPS]: AnyStep[] = [];
  /** @internal */
  [NAME]: string | undefined;
  /** @internal The lists from before an edit, which runs under way may still use. */
  [EARLIER_LISTS]: WeakRef<AnyStep[]>[] | undefined;

  /** Goes by a brand, so that `instanceof` also holds for pipes of a second installed copy. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === Pipe ? STEPS in Object(value) : super[Symbol.hasInstance](value);
  }

  /** @internal */
  get [ENGINE](): boolean {
    return true;
  }

  get name(): string | undefined {
    return this[NAME];
  }

  /** The steps as they stand, as a list that cannot be changed. */
  get steps(): readonly Step<never, unknown>[] {
    return Object.freeze([...this[STEPS]] as Step<never, unknown>[]);
  }

  /** Names the pipe, and returns it. */
  named(name: string): this {
    this[NAME] = checkName(name);
    return this;
  }

  /** Appends a step under this name, also to runs under way that have not reshaped this pipe. The type of the data follows it. */
  addStep<Next = never>(
    name: string,
    step: Step<Out, Next>,
  ): Pipe<In, After<Out, Next>> & MarkAfter<PipeOut<In, Out, this>, Next>;
  /** Appends a step, also to runs under way that have not reshaped this pipe. The type of the data follows it. */
  addStep<Next = never>(
    step: Step<Out, Next>,
  ): Pipe<In, After<Out, Next>> & MarkAfter<PipeOut<In, Out, this>, Next>;
  addStep(first: unknown, second?: unknown): unknown {
    const added =
      typeof first === 'string' && second !== undefined
        ? underName('addStep()', first, second)
        : checkSteps('addStep()', [first], `step #${this[STEPS].length + 1}`)[0]!;
    this[STEPS].push(added);
    this[EARLIER_LISTS] &&= this[EARLIER_LISTS].filter((list) => list.deref()?.push(added));
    return this;
  }

  /** Appends a step, and returns the pipe: another name for `addStep`. */
  step<Next = never>(
    step: Step<Out, Next>,
  ): Pipe<In, After<Out, Next>> & MarkAfter<PipeOut<In, Out, this>, Next> {
    return this.addStep(step);
  }

  /** Adds steps before the named one, for later runs. An unknown name throws `UNKNOWN_STEP`. */
  insertBefore<Data = In>(name: string, ...steps: Step<NoInfer<Data>, PreservingOut<Data>>[]): this {
    return edit(this, 'insertBefore', name, 0, 0, steps);
  }

  /** Adds steps after the named one, for later runs. An unknown name throws `UNKNOWN_STEP`. */
  insertAfter<Data = In>(name: string, ...steps: Step<NoInfer<Data>, PreservingOut<Data>>[]): this {
    return edit(this, 'insertAfter', name, 1, 0, steps);
  }

  /** Replaces the named step, for later runs. An unknown name throws `UNKNOWN_STEP`. */
  replace<Data = In>(name: string, step: Step<NoInfer<Data>, unknown>): this {
    return edit(this, 'replace', name, 0, 1, [step]);
  }

  /** Removes the named step, for later runs. An unknown name throws `UNKNOWN_STEP`. */
  remove(name: string): this {
    return edit(this, 'remove', name, 0, 1, []);
  }

  /** An independent copy with the same name and steps, and no listeners. */
  clone(): Pipe<In, Out> & MarkAfter<PipeOut<In, Out, this>, never> {
    const copy = new Pipe<In, Out>();
    copy[STEPS] = [...this[STEPS]];
    copy[NAME] = this[NAME];
    return copy as never;
  }

  /**
   * Starts a child run of the step that has `ctx`, on data of its own. Events bubble from it, and aborts reach into it.
   *
   * @example
   * ctx.data.quote = await price.run(ctx, { data: ctx.data.cart });
   */
  run(
    ctx: Pick<Context, 'done'>,
    options: RunOptions<PipeEvents<In, Out>> & { data: In | UntypedInput<In> },
  ): Run<Out>;
  /**
   * Starts a run at once, by default on `{}`. Await it for the final data, or the error. Given a step's context, it
   * runs as a child of that step, on its data.
   *
   * @example
   * const order = await checkout.run({ total: 10 }, { signal: AbortSignal.timeout(5000) });
   */
  run(
    data: In | UntypedInput<In> | Context<In | UntypedInput<In>>,
    options?: RunOptions<PipeEvents<In, Out>>,
  ): Run<Out>;
  run(this: Record<never, never> extends In ? unknown : 'This pipe needs data to run on'): Run<Out>;
  run(data: unknown = {}, options?: RunOptions<object>): Run<Out> {
    if (options !== undefined && !hasOnlyRunOptions(options))
      checkOptions('run()', options, ['signal', 'on', 'data']);
    return runPipe(this, data, options) as Run<Out>;
  }
}

/** `checkOptions` alone would cost a run with options a third more. */
function hasOnlyRunOptions(options: object): boolean {
  for (const name in options) if (name !== 'signal' && name !== 'on') return false;
  return typeof options === 'object' && options !== null;
}

/** Takes `removed` steps out, `offset` places after the named one, and puts `steps` there. */
function edit<Edited extends Pick<Pipe, typeof STEPS | typeof EARLIER_LISTS>>(
  pipe: Edited,
  method: string,
  name: string,
  offset: number,
  removed: number,
  steps: unknown[],
): Edited {
  const list = pipe[STEPS];
  const index = findStep(() => `${method}(${describeValue(name)})`, name, list) + offset;
  pipe[STEPS] = [
    ...list.slice(0, index),
    ...checkSteps(`${method}()`, steps),
    ...list.slice(index + removed),
  ];
  (pipe[EARLIER_LISTS] ??= []).push(new WeakRef(list));
  return pipe;
}
