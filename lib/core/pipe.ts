import type { Context } from './context.js';
import { Emitter } from './emitter.js';
import { assertArgument, checkOptions } from '../base/checks.js';
import { describeValue } from '../base/errors.js';
import type { After, PreservingOut, UntypedInput, MarkAfter, PipeOut, Untyped } from './inference.js';
import type { PipeEvents } from './origin.js';
import { Run, type RunOptions } from './run.js';
import { checkSteps, findStep, STEPS, type AnyStep, type Step } from './step.js';

/** Builds a pipe of these steps. Each is a function of the context, or another pipe. */
export function pipe<Data = Untyped>(...steps: Step<Data, PreservingOut<Data>>[]): Pipe<Data> {
  const built = new Pipe<Data>();
  built[STEPS] = checkSteps('pipe()', steps);
  return built;
}

/** A list of steps, and the emitter of their events. It holds no state of any run. */
export class Pipe<In = Untyped, Out = In> extends Emitter<PipeEvents<In, Out>> {
  declare readonly '~flow'?: (data: In | UntypedInput<In>) => PipeOut<In, Out, this>;
  /** @internal Runs share this list. `addStep` extends it; any other edit leaves it to them, and makes another. */
  [STEPS]: AnyStep[] = [];
  #name: string | undefined;
  #earlierLists: WeakRef<AnyStep[]>[] | undefined;

  /** Goes by a brand, so that `instanceof` also holds for pipes of a second installed copy. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === Pipe ? STEPS in Object(value) : super[Symbol.hasInstance](value);
  }

  get name(): string | undefined {
    return this.#name;
  }

  /** The steps as they stand, as a list that cannot be changed. */
  get steps(): readonly Step<never, unknown>[] {
    return Object.freeze([...this[STEPS]] as Step<never, unknown>[]);
  }

  /** Names the pipe, and returns it. */
  named(name: string): this {
    this.#name = checkName(name);
    return this;
  }

  /** Appends a step, also to runs under way that have not reshaped this pipe. The type of the data follows it. */
  addStep<Next = never>(
    step: Step<Out, Next>,
  ): Pipe<In, After<Out, Next>> & MarkAfter<PipeOut<In, Out, this>, Next> {
    const [added] = checkSteps('addStep()', [step], `step #${this[STEPS].length + 1}`);
    this[STEPS].push(added!);
    this.#earlierLists &&= this.#earlierLists.filter((list) => list.deref()?.push(added!));
    return this as never;
  }

  /** The same as `addStep`. */
  step<Next = never>(
    step: Step<Out, Next>,
  ): Pipe<In, After<Out, Next>> & MarkAfter<PipeOut<In, Out, this>, Next> {
    return this.addStep(step);
  }

  /** Adds steps before the named one, for later runs. */
  insertBefore<Data = In>(name: string, ...steps: Step<NoInfer<Data>, PreservingOut<Data>>[]): this {
    return this.#edit('insertBefore', name, 0, 0, steps);
  }

  /** Adds steps after the named one, for later runs. */
  insertAfter<Data = In>(name: string, ...steps: Step<NoInfer<Data>, PreservingOut<Data>>[]): this {
    return this.#edit('insertAfter', name, 1, 0, steps);
  }

  /** Replaces the named step, for later runs. */
  replace<Data = In>(name: string, step: Step<NoInfer<Data>, unknown>): this {
    return this.#edit('replace', name, 0, 1, [step]);
  }

  /** Removes the named step, for later runs. */
  remove(name: string): this {
    return this.#edit('remove', name, 0, 1, []);
  }

  /** An independent copy with the same name and steps, and no listeners. */
  clone(): Pipe<In, Out> & MarkAfter<PipeOut<In, Out, this>, never> {
    const copy = new Pipe<In, Out>();
    copy[STEPS] = [...this[STEPS]];
    copy.#name = this.#name;
    return copy as never;
  }

  /** Starts a run at once. Given a step's context, it runs as a child of that step, on its data. */
  run(
    data: In | UntypedInput<In> | Context<In | UntypedInput<In>>,
    options?: RunOptions<PipeEvents<In, Out>>,
  ): Run<Out>;
  run(this: Record<never, never> extends In ? unknown : 'This pipe needs data to run on'): Run<Out>;
  run(data: unknown = {}, options?: RunOptions<object>): Run<Out> {
    if (options !== undefined) checkOptions('run()', options, ['signal', 'on']);
    return new Run(this, data, options);
  }

  #edit(method: string, name: string, offset: number, removed: number, steps: unknown[]): this {
    const list = this[STEPS];
    const place = findStep(() => `${method}(${describeValue(name)})`, name, list) + offset;
    this[STEPS] = [
      ...list.slice(0, place),
      ...checkSteps(`${method}()`, steps),
      ...list.slice(place + removed),
    ];
    (this.#earlierLists ??= []).push(new WeakRef(list));
    return this;
  }
}

export function checkName(name: string): string {
  assertArgument(typeof name === 'string' && name, 'named(): the name', 'a string that is not empty', name);
  return name;
}
