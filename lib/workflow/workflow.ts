import { callbackify } from 'node:util';
import type { Emitter } from '../core/emitter.js';
import type { StepPipe } from '../core/types.js';
import { assertArgument, checkOptions, checkRange } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import { RUN_EMITTER, DESCRIPTOR, type WorkflowDescriptor } from '../base/descriptor.js';
import {
  Definition,
  type BanzaiHandler,
  type StepHandler,
  type TransitionOptions,
} from './definition/definition.js';
import { decode } from './model/encoding.js';
import { defineFromPipe } from './definition/from-pipe.js';
import { inspect, list, type Inspection, type Listed, type ListOptions } from './client/inspection.js';
import type { Store } from './model/ports.js';
import { USE } from './client/details.js';
import { remove } from './client/remove.js';
import { encodeMessage, send, type SendOptions } from './client/send.js';
import { wake } from './client/wake.js';
import type { Engine } from './execution/engine.js';
import { encodeDocument, push, pushMany, type PushOptions } from './client/push.js';
import { deserializeError } from './model/recorded-error.js';
import { Reporter, type WorkflowEvents } from './execution/reporter.js';
import { Runtime } from './runtime.js';
import { checkStorableName, settingsOf, type WorkflowOptions } from './model/settings.js';
import type { Id, DocumentState } from './model/document-state.js';
import { cancel } from './client/cancel.js';
import { play } from './client/play.js';
import { back } from './client/back.js';
import { checkId } from './storage/storage.js';

/** It returns a promise, or takes a Node callback last. */
export interface Operation<Args extends unknown[], Result> {
  (...args: Args): Promise<Result>;
  (...args: [...Args, callback: (error: Error | null, result: Result) => void]): void;
}

/** Moves documents through named states, storing each transition before the next begins. */
export class Workflow<Doc = Record<string, unknown>> {
  readonly name: string;
  /** What happens in this process: `ducted:transition`, `ducted:end`, `ducted:error`, and what handlers bubble. */
  readonly events: Emitter<WorkflowEvents<Doc>>;
  readonly #definition = new Definition();
  readonly #reporter: Reporter;
  readonly #runtime: Runtime;

  /** @internal */
  constructor(name: string, options: WorkflowOptions, defaultStore: () => Store) {
    checkStorableName('workflow(): the name', name);
    const settings = settingsOf(options);
    this.name = name;
    this.#reporter = new Reporter(name, settings);
    this.#runtime = new Runtime(this.#definition, settings, this.#reporter, defaultStore);
    this.events = this.#reporter.events;
  }

  /** Adds a transition out of `state`. Its handler is a step, a pipe, or Banzai's `(doc, done)`. */
  on(state: string, handler: StepHandler<Doc>, options?: TransitionOptions<Doc>): this;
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
    this.#definition.add(state, handler, options);
    this.#runtime.workSoon();
    return this;
  }

  /** Makes a pipe durable: each of its top-level steps, which must have a name of its own, is a state. */
  from<In>(pipe: StepPipe<In, unknown>): Workflow<Record<string, unknown> extends Doc ? In : Doc> {
    this.#set({});
    this.#set({ initialState: defineFromPipe(this.#definition, pipe, this.#runtime.settings) });
    this.#runtime.workSoon();
    return this as never;
  }

  docStore(docStore: WorkflowOptions['docStore']): this {
    return this.#set({ docStore });
  }

  stateStore(stateStore: WorkflowOptions['stateStore']): this {
    return this.#set({ stateStore });
  }

  queue(queue: WorkflowOptions['queue']): this {
    return this.#set({ queue });
  }

  initialState(initialState: string): this {
    return this.#set({ initialState });
  }

  errorState(errorState: string): this {
    return this.#set({ errorState });
  }

  /** Gives the document's id, once it is stored and queued: its `id` or `_id`, or else a new one. */
  readonly push: Operation<
    [doc: Doc] | [doc: Doc, meta?: object] | [doc: Doc, meta: object | undefined, options?: PushOptions<Doc>],
    Id
  > = operation(async (doc: Doc, meta?: object, options?: PushOptions<Doc>) => {
    const encoded = encodeDocument(this.#runtime.settings, doc, meta, options);
    return this.#runtime.use((engine) => push(engine, encoded));
  });

  /** The same in bulk. If an id is taken, none is stored. */
  readonly pushMany: Operation<
    [docs: Iterable<Doc>] | [docs: Iterable<Doc>, options?: PushOptions<Doc>],
    Id[]
  > = operation(async (docs: Iterable<Doc>, options?: PushOptions<Doc>) => {
    assertArgument(
      typeof docs === 'object' && Symbol.iterator in Object(docs),
      'pushMany(): the argument',
      'an array of documents',
      docs,
    );
    // As in `batches.map(orders.pushMany)`, which gives an index.
    if (typeof options === 'number') options = undefined;
    const documents = Array.from(docs, (doc, place) =>
      encodeDocument(this.#runtime.settings, doc, {}, options, `docs[${place}]`),
    );
    return this.#runtime.use((engine) => pushMany(engine, documents));
  });

  /** Waits for the finished document, or throws the error that it failed with. */
  readonly result: Operation<[id: Id] | [id: Id, options?: { signal?: AbortSignal }], Doc> = operation(
    async (id: Id, options: { signal?: AbortSignal } = {}) => {
      checkId(id);
      const { signal } = checkOptions('result()', options, ['signal']);
      const { results, storage } = await this.#runtime.engine();
      const found = await results.until(`${id}`, isOver, signal);
      if (found.current.status === 'failed') throw deserializeError(found.current.failure!.error);
      return decode(await storage.currentDoc(found)) as Doc;
    },
  );

  /** The name of the document's state. */
  readonly state: Operation<[id: Id], string> = operation((id) =>
    this.#runtime.use(async ({ storage }) => (await storage.find(id)).current.state),
  );

  /** Banzai's name for `state`. */
  readonly stateFor: Operation<[id: Id], string> = this.state;

  /** The document, where it stands, and all that has happened to it. */
  readonly inspect: Operation<[id: Id], Inspection<Doc>> = operation((id) =>
    this.#runtime.use((engine) => inspect(engine, id) as Promise<Inspection<Doc>>),
  );

  /** A page of documents, in the order of their ids. */
  readonly list: Operation<[] | [options?: ListOptions], Listed[]> = operation((options = {}) =>
    this.#runtime.use((engine) => list(engine, options)),
  );

  /** How many documents each state has. */
  readonly counts: Operation<[], Record<string, number>> = operation(() =>
    this.#runtime.use(async ({ storage }) => Object.fromEntries(await storage.store.counts())),
  );

  /** Undoes transitions, newest first, to where the document last entered `to`, and pauses it there. */
  readonly back: Operation<[id: Id, to: string] | [id: Id, from: string, to: string], void> = operation(
    async (id: Id, ...states: string[]) => {
      const [to, from] = states.reverse();
      checkStorableName('back(): the state', to);
      return this.#runtime.use((engine) => back(engine, id, from, to));
    },
  );

  /** Sets a paused document going again, or a failed one from the state where it failed. */
  readonly play: Operation<[id: Id], void> = operation((id) =>
    this.#runtime.use((engine) => play(engine, id)),
  );

  /** Aborts the document's handler, in whichever process, and pauses it. */
  readonly cancel: Operation<[id: Id], void> = operation((id) =>
    this.#runtime.use((engine) => cancel(engine, id)),
  );

  /**
   * Stores a message for the document's `waitFor(name)`, from any process. One that comes early is kept. Throws
   * `NOT_FOUND` for an unknown id, `CONFLICT` for a finished document, and `INBOX_FULL` past 1,000 unused messages.
   *
   * @example
   * await orders.send(id, 'approval', { by: 'ada' }, { messageId: request.id });
   */
  readonly send: Operation<
    | [id: Id, name: string]
    | [id: Id, name: string, payload?: unknown]
    | [id: Id, name: string, payload: unknown, options?: SendOptions],
    void
  > = operation(async (id: Id, name: string, payload?: unknown, options?: SendOptions) => {
    const message = encodeMessage(this.#runtime.settings, id, name, payload, options);
    return this.#runtime.use((engine) => send(engine, message));
  });

  /**
   * Ends the sleeps and retry waits that the document is in now. Throws `CONFLICT` unless it is running.
   *
   * @example
   * await orders.wake(id);
   */
  readonly wake: Operation<[id: Id], void> = operation((id) =>
    this.#runtime.use((engine) => wake(engine, id)),
  );

  /**
   * Deletes a finished, failed or paused document with its history, and undoes nothing. Throws `CONFLICT` if it is running.
   *
   * @example
   * await orders.remove(id);
   */
  readonly remove: Operation<[id: Id], void> = operation((id) =>
    this.#runtime.use((engine) => remove(engine, id)),
  );

  /** Deletes the documents that finished this long ago, with their history, and gives their number. */
  readonly prune: Operation<[options: { olderThanMs: number }], number> = operation(async (options) => {
    checkRange('prune(): olderThanMs', options?.olderThanMs, 0, Number.MAX_SAFE_INTEGER);
    checkOptions('prune()', options, ['olderThanMs']);
    return this.#runtime.use(({ storage }) =>
      storage.store.prune(Math.floor(Date.now() - options.olderThanMs)),
    );
  });

  /** Takes nothing new, lets handlers finish for up to `timeoutMs` (30,000), hands back the rest, and disconnects. */
  readonly close: Operation<[] | [options?: { timeoutMs?: number }], void> = operation(
    async (options = {}) => {
      const { timeoutMs = 30_000 } = checkOptions('close()', options, ['timeoutMs']);
      if (timeoutMs !== Infinity) checkRange('close(): timeoutMs', timeoutMs);
      return this.#runtime.close(timeoutMs);
    },
  );

  /** @internal */
  readonly [USE] = <Result>(work: (engine: Engine) => Promise<Result>): Promise<Result> =>
    this.#runtime.use(work);

  /** @internal */
  get [RUN_EMITTER](): Emitter {
    return this.#reporter.runs;
  }

  /** @internal */
  get [DESCRIPTOR](): WorkflowDescriptor {
    const { initialState, errorState } = this.#runtime.settings;
    const all = this.#definition.states.flatMap((state) => this.#definition.of(state));
    const transitions = all.map(({ from, next, handler, conditionNames }) => ({
      from,
      to: next,
      handler,
      conditions: conditionNames,
    }));
    return { initialState, errorState, transitions };
  }

  #set(options: WorkflowOptions): this {
    if (this.#runtime.isOpen) {
      throw new DuctedError(
        'BAD_ARGUMENT',
        `The workflow has started already. Set it up in the tick in which it is made, before any push.`,
      );
    }
    this.#runtime.settings = settingsOf({ ...this.#runtime.settings, ...options });
    return this;
  }
}

function operation<Args extends unknown[], Result>(
  promised: (...args: NoInfer<Args>) => Promise<NoInfer<Result>>,
): Operation<Args, Result> {
  const withCallback = callbackify(promised as () => Promise<Result>) as (...args: unknown[]) => void;
  return ((...args: Args) =>
    typeof args.at(-1) === 'function' ? withCallback(...args) : promised(...args)) as Operation<Args, Result>;
}

function isOver({ status }: DocumentState): boolean {
  return status === 'finished' || status === 'failed';
}
