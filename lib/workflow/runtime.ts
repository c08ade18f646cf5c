import { DuctedError, describeValue } from '../base/errors.js';
import { keepUntilSettled, settlesWithin } from '../base/promises.js';
import { inRootContext } from './async-context.js';
import { nextTurn } from './storage/event-loop.js';
import type { Definition } from './definition/definition.js';
import type { Engine } from './execution/engine.js';
import { Leases } from './execution/lease.js';
import type { Store } from './model/ports.js';
import type { Reporter } from './execution/reporter.js';
import { Results } from './storage/results.js';
import type { Settings } from './model/settings.js';
import { Storage } from './storage/storage.js';
import { areWorkersDisabled } from './worker-switch.js';
import { Worker } from './worker/worker.js';

/** Waiting does not mend these. */
const FATAL_CODES = ['BAD_ARGUMENT', 'MISSING_PEER', 'NEWER_FORMAT', 'BAD_STORE'];
const REOPEN_MS = 1000;
/** How long clean-up may take, once `close` has aborted the handlers. */
const CLEAN_UP_MS = 5000;

/** Those whose worker starts after this tick. */
const starting = new Set<Runtime>();

/** The life of a workflow in one process: it opens on first use, works, and closes. */
export class Runtime {
  settings: Settings;
  readonly #definition: Definition;
  readonly #reporter: Reporter;
  readonly #defaultStore: () => Store;
  readonly #calls = new Set<Promise<unknown>>();
  #opening: Promise<Engine> | undefined;
  #worker: Worker | undefined;
  #startTimer: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(definition: Definition, settings: Settings, reporter: Reporter, defaultStore: () => Store) {
    this.settings = settings;
    this.#definition = definition;
    this.#reporter = reporter;
    this.#defaultStore = defaultStore;
  }

  get isOpen(): boolean {
    return !!this.#opening;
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
    const reporter = this.#reporter;
    const { concurrency, leaseMs } = settings;
    const onBackendError = reporter.onBackendError;
    const storage = await Storage.open(
      settings,
      { workflow: reporter.workflow, concurrency, leaseMs, onBackendError },
      this.#defaultStore,
    );
    const leases = new Leases(leaseMs, onBackendError);
    return {
      definition: this.#definition,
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
      if (storeOf(runtime) === storeOf(this) && runtime.#reporter.workflow === this.#reporter.workflow)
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
      this.#warnOfUnknownStates();
      (this.#worker ??= new Worker(engine)).work(this.#definition.chosenBy(this.settings.work));
    } catch (error) {
      if (this.#closing) return;
      this.#reporter.onBackendError(error);
      if (!FATAL_CODES.includes((error as DuctedError).code))
        this.#startTimer ??= setTimeout(() => this.#startNow(), REOPEN_MS);
    }
  }

  /** Documents would wait in them without a word. */
  #warnOfUnknownStates(): void {
    const { work, initialState } = this.settings;
    const { states } = this.#definition;
    const named = { initialState: [initialState], work: typeof work === 'boolean' ? [] : work };
    for (const [option, names] of Object.entries(named)) {
      for (const name of names.filter((state) => !states.includes(state)))
        this.#reporter.warn(
          undefined,
          `${option} names ${describeValue(name)}, which has no transitions. These have: ${states.join(', ')}.`,
        );
    }
  }

  async #close(timeoutMs: number): Promise<void> {
    this.#cancelStart();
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
      `The workflow ${describeValue(this.#reporter.workflow)} is closed. Make another with workflow().`,
    );
  }
}
