import { DuctedError, describeValue } from '../base/errors.js';
import { keepUntilSettled, settlesWithin } from '../base/promises.js';
import { inRootContext } from './async-context.js';
import { nextTurn } from './storage/event-loop.js';
import { checkFinalStates, warningsAbout } from './definition/checks.js';
import { Definition, type Transition } from './definition/definition.js';
import type { Engine } from './execution/engine.js';
import { Leases } from './execution/lease.js';
import type { Store } from './model/ports.js';
import { Reporter } from './execution/reporter.js';
import { Results } from './storage/results.js';
import { settingsOf, type Settings, type WorkflowOptions } from './model/settings.js';
import { Storage } from './storage/storage.js';
import { areWorkersDisabled } from './worker-switch.js';
import { DeadlockWatch } from './worker/deadlock.js';
import { retryMisfits, warnOfStranded } from './worker/stranded.js';
import { listWorker } from './worker/twins.js';
import { Worker } from './worker/worker.js';

/** Waiting does not mend these. */
const FATAL_CODES = ['BAD_ARGUMENT', 'MISSING_PEER', 'NEWER_FORMAT', 'BAD_STORE', 'UNSUPPORTED'];
const REOPEN_MS = 1000;
/** How long clean-up may take, once `close` has aborted the handlers. */
const CLEAN_UP_MS = 5000;

/** Those whose worker starts after this tick. */
const starting = new Set<Runtime>();

/** The life of a workflow in one process: it opens on first use, works, and closes. */
export class Runtime {
  settings: Settings;
  readonly definition = new Definition();
  readonly reporter: Reporter;
  readonly #defaultStore: () => Store;
  readonly #calls = new Set<Promise<unknown>>();
  readonly deadlocks = new DeadlockWatch();
  readonly #warnings = new Set<string>();
  /** The transitions that the worker has been told of. */
  #started: readonly Transition[] = [];
  #unlist: (() => void) | undefined;
  #opening: Promise<Engine> | undefined;
  #worker: Worker | undefined;
  #startTimer: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(name: string, settings: Settings, defaultStore: () => Store) {
    this.settings = settings;
    this.reporter = new Reporter(name, settings);
    this.#defaultStore = defaultStore;
  }

  configure(options: WorkflowOptions): void {
    if (this.#opening) {
      throw new DuctedError(
        'BAD_ARGUMENT',
        `The workflow has started already. Set it up in the tick in which it is made, before any push.`,
      );
    }
    this.settings = settingsOf({ ...this.settings, ...options });
  }

  /** Starts the worker after this tick, or tells it of states that are new. */
  workSoon(): void {
    if (this.#closing || !this.settings.work || areWorkersDisabled() || starting.has(this)) return;
    starting.add(this);
    clearTimeout(this.#startTimer);
    // A test may have faked the timers: then either its clock moves first, or the event loop turns first.
    const timer = (this.#startTimer = setTimeout(() => this.#startNow()));
    void nextTurn().then(() => timer === this.#startTimer && this.#startNow());
  }

  /** Calls `operation` once the back ends are open. `close` waits for it. */
  use<Result>(operation: (engine: Engine) => Promise<Result>): Promise<Result> {
    const call = this.engine().then((engine) => {
      if (starting.size && engine.storage.isWatched) this.#startWorkersOfStore();
      return operation(engine);
    });
    keepUntilSettled(this.#calls, call);
    // A promise of its own, so that a rejection that the caller ignores is still reported.
    return call.then();
  }

  /** As `use`, for what sets documents going: a definition that is wrong refuses it. */
  useDefinition<Result>(operation: (engine: Engine) => Promise<Result>): Promise<Result> {
    return this.use((engine) => {
      this.#assertFit(engine);
      return operation(engine);
    });
  }

  /** For a wait on the document `id`, which `close` ends rather than waits for. */
  async waitFor<Result>(id: string, wait: (engine: Engine) => Promise<Result>): Promise<Result> {
    const dispose = this.deadlocks.add(id);
    try {
      const engine = await this.engine();
      this.#assertFit(engine);
      return await wait(engine);
    } finally {
      dispose?.();
    }
  }

  engine(): Promise<Engine> {
    if (this.#closed) return Promise.reject(this.#closedError());
    return (this.#opening ??= inRootContext(() => this.#open()).catch((error) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  close(timeoutMs: number): Promise<void> {
    return (this.#closing ??= this.#close(timeoutMs));
  }

  async #open(): Promise<Engine> {
    const { settings } = this;
    const reporter = this.reporter;
    const { concurrency, leaseMs } = settings;
    const onBackendError = reporter.onBackendError;
    const storage = await Storage.open(
      settings,
      { workflow: reporter.workflow, concurrency, leaseMs, onBackendError },
      this.#defaultStore,
    );
    const leases = new Leases(leaseMs, onBackendError);
    return {
      definition: this.definition,
      settings,
      storage,
      reporter,
      leases,
      results: new Results(storage, onBackendError),
    };
  }

  /** Calls to a store inside this process never let the event loop turn, so its workers cannot wait for that. */
  #startWorkersOfStore(): void {
    const storeOf = ({ settings }: Runtime): unknown => settings.store ?? settings.stateStore;
    for (const runtime of starting) {
      if (storeOf(runtime) === storeOf(this) && runtime.reporter.workflow === this.reporter.workflow)
        runtime.#startNow();
    }
  }

  #startNow(): void {
    this.#cancelStart();
    void inRootContext(() => this.#work());
  }

  #cancelStart(): void {
    starting.delete(this);
    clearTimeout(this.#startTimer);
    this.#startTimer = undefined;
  }

  async #work(): Promise<void> {
    try {
      const engine = await this.engine();
      if (this.#closing) return;
      this.#checkDefinition(engine);
      (this.#worker ??= new Worker(engine)).work(this.definition.chosenBy(this.settings.work));
    } catch (error) {
      if (this.#closing) return;
      this.reporter.onBackendError(error);
      if (!FATAL_CODES.includes((error as DuctedError).code))
        this.#startTimer ??= setTimeout(() => this.#startNow(), REOPEN_MS);
    }
  }

  #assertFit({ storage }: Engine): void {
    checkFinalStates(this.definition, this.settings);
    if (storage.store.send) return;
    const { from, resumable } = this.definition.transitions.find((each) => each.resumable) ?? {};
    if (resumable)
      storage.durable(resumable.program.hasStates ? 'durable()' : `The wait in ${describeValue(from)}`);
  }

  #checkDefinition(engine: Engine): void {
    const { definition, settings, reporter } = this;
    this.#assertFit(engine);
    for (const warning of warningsAbout(definition, settings, this.#started)) {
      if (!this.#warnings.has(warning)) reporter.warn(undefined, warning);
      this.#warnings.add(warning);
    }
    this.#started = definition.transitions;
    if (this.#worker) return;
    this.#unlist = listWorker(engine);
    this.deadlocks.start(engine);
    keepUntilSettled(this.#calls, warnOfStranded(engine).catch(reporter.onBackendError));
    keepUntilSettled(this.#calls, retryMisfits(engine).catch(reporter.onBackendError));
  }

  async #close(timeoutMs: number): Promise<void> {
    this.#cancelStart();
    this.#unlist?.();
    const engine = await this.#opening?.catch(() => undefined);
    if (engine) {
      // Handlers that finish may still call the workflow.
      const quiet = (async (): Promise<void> => {
        await this.#worker?.stop();
        while (this.#calls.size) await Promise.all(this.#calls);
      })();
      if (!(await settlesWithin(timeoutMs, quiet))) {
        for (const lease of engine.leases.all())
          lease.end('CLOSED', 'was handed back, since its workflow was closed');
        await engine.results.close(this.#closedError());
        await settlesWithin(CLEAN_UP_MS, quiet);
        // What is stuck even now must not keep its lease, nor the process, alive.
        engine.leases.close();
      }
    }
    this.#closed = true;
    await engine?.results.close(this.#closedError());
    await engine?.storage.close();
  }

  #closedError(): DuctedError {
    return new DuctedError(
      'CLOSED',
      `The workflow ${describeValue(this.reporter.workflow)} is closed. Make another with workflow().`,
    );
  }
}
