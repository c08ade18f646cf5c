import type { Emitter } from '../core/emitter.js';
import type { AnyPipe } from '../core/internal.js';
import type { StepPipe } from '../core/types.js';
import { DuctedError } from '../base/errors.js';
import { RUN_EMITTER, DESCRIPTOR, type WorkflowDescriptor } from '../base/descriptor.js';
import { bindOperations } from './bind-operations.js';
import { USE } from './client/details.js';
import type { Operations } from './client/operations.js';
import type { BanzaiHandler, StepHandler, TransitionOptions } from './definition/definition.js';
import { defineFromPipe } from './definition/from-pipe.js';
import { defineDurable } from './durable/define.js';
import type { Engine } from './execution/engine.js';
import type { WorkflowEvents } from './execution/reporter.js';
import type { Store } from './model/ports.js';
import { checkStorableName, settingsOf, type WorkflowOptions } from './model/settings.js';
import { Runtime } from './runtime.js';

/** Not a private field, which a Proxy (such as Vue's state) would lack. A function, so that none wraps the runtime. */
const RUNTIME: unique symbol = Symbol('runtime');

/* oxlint-disable typescript/no-unsafe-declaration-merging, no-unused-vars -- The constructor adds the operations. */

export interface Workflow<Doc = Record<string, unknown>, Result = Doc> extends Operations<Doc, Result> {}

/** Moves documents through named states, storing each transition before the next begins. `result` gives a `Result`. */
export class Workflow<Doc = Record<string, unknown>, Result = Doc> {
  readonly name: string;
  /** What happens in this process: `ducted:transition`, `ducted:end`, `ducted:error`, and what handlers bubble. */
  readonly events: Emitter<WorkflowEvents<Doc>>;
  /** @internal */
  readonly [RUNTIME]: () => Runtime;

  /** @internal */
  constructor(name: string, options: WorkflowOptions, defaultStore: () => Store) {
    checkStorableName('workflow(): the name', name);
    const runtime = new Runtime(name, settingsOf(options), defaultStore);
    this.name = name;
    this.events = runtime.reporter.events;
    this[RUNTIME] = () => runtime;
    Object.assign(this, bindOperations(runtime));
  }

  /**
   * Adds a transition out of `state`. Its handler is a step or a pipe, with the document as `ctx.data`, and runs at
   * least once. Without `next`, the document then finishes. Work starts after this tick, so define all states in one.
   *
   * @example
   * orders.on('initial', charge, { next: 'paid', undo: refund, retry: { attempts: 3 } });
   */
  on(state: string, handler: StepHandler<Doc>, options?: TransitionOptions<Doc>): this;
  /**
   * Adds a transition out of `state`, whose handler or undo may be Banzai's `(doc, done)`. The handler runs at least
   * once. Without `next`, the document then finishes. Work starts after this tick, so define all states in one.
   *
   * @example
   * orders.on('initial', (doc, done) => done(null, { ...doc, total: 24 }), { next: 'priced' });
   */
  on(
    state: string,
    handler: StepHandler<Doc> | BanzaiHandler<Doc>,
    options?: TransitionOptions<Doc, unknown>,
  ): this;
  on(state: string, handler: unknown, options: TransitionOptions<Doc, unknown> = {}): this {
    if (/^duct(ed)?:/.test(state)) {
      throw new DuctedError(
        'BAD_ARGUMENT',
        `on() defines a state. To listen to ${state}, call workflow.events.on().`,
      );
    }
    const runtime = this[RUNTIME]();
    runtime.definition.add(state, handler, options);
    runtime.workSoon();
    return this;
  }

  /**
   * Makes a state of each top-level step of a pipe. Throws `BAD_ARGUMENT` unless each has a name of its own.
   *
   * @example
   * const orders = workflow('orders').from(pipe({ charge, ship }));
   */
  from<In>(pipe: StepPipe<In, unknown>): Workflow<Record<string, unknown> extends Doc ? In : Doc> {
    const runtime = this[RUNTIME]();
    runtime.configure({});
    runtime.configure({ initialState: defineFromPipe(runtime.definition, pipe, runtime.settings) });
    runtime.workSoon();
    return this as never;
  }

  /** @internal What `durable()` does to a new workflow. */
  static makeDurable(workflow: Workflow<never>, pipe: AnyPipe, steps: unknown): void {
    const runtime = workflow[RUNTIME]();
    runtime.configure({ initialState: defineDurable(runtime.definition, pipe, steps, runtime.settings) });
    runtime.workSoon();
  }

  /** Sets where the documents live: `{ load, save }`. Throws `BAD_ARGUMENT` once the workflow has started. */
  docStore(docStore: WorkflowOptions['docStore']): this {
    this[RUNTIME]().configure({ docStore });
    return this;
  }

  /** Sets where states and history are kept, instead of `store`. Throws `BAD_ARGUMENT` once the workflow has started. */
  stateStore(stateStore: WorkflowOptions['stateStore']): this {
    this[RUNTIME]().configure({ stateStore });
    return this;
  }

  /** Sets what brings work to workers: `bullmq(url)` or `{ push, pop }`. Throws `BAD_ARGUMENT` once the workflow has started. */
  queue(queue: WorkflowOptions['queue']): this {
    this[RUNTIME]().configure({ queue });
    return this;
  }

  /** Sets the state that documents are pushed to (default `'initial'`). Throws `BAD_ARGUMENT` once the workflow has started. */
  initialState(initialState: string): this {
    this[RUNTIME]().configure({ initialState });
    return this;
  }

  /** Sets the state that failed documents go to (default `'error'`). Throws `BAD_ARGUMENT` once the workflow has started. */
  errorState(errorState: string): this {
    this[RUNTIME]().configure({ errorState });
    return this;
  }

  /** @internal */
  readonly [USE] = <Result>(work: (engine: Engine) => Promise<Result>): Promise<Result> =>
    this[RUNTIME]().use(work);

  /** @internal */
  get [RUN_EMITTER](): Emitter {
    return this[RUNTIME]().reporter.runs;
  }

  /** @internal */
  get [DESCRIPTOR](): WorkflowDescriptor {
    const { definition, settings } = this[RUNTIME]();
    const transitions = definition.transitions.map(({ from, next, handler, conditionNames }) => ({
      from,
      to: next,
      handler,
      conditions: conditionNames,
    }));
    return { initialState: settings.initialState, errorState: settings.errorState, transitions };
  }
}
