import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import { DuctedError, describeValue } from '../../base/errors.js';
import { KeyedMutex } from '../../base/mutex.js';
import { commit, syncDocStore, releaseOnError } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import type { Lease } from '../execution/lease.js';
import { inRootContext } from '../async-context.js';
import { isLive } from '../storage/live-leases.js';
import type { Job } from '../model/ports.js';
import { Quarantine } from './quarantine.js';
import { commitRefusal } from '../execution/refused.js';
import { Refusal } from '../storage/adapters/refusal.js';
import { failAndUndo, rewindFailure, rewindOne } from '../execution/rewind.js';
import type { Shift } from '../execution/shift.js';
import { SYSTEM_QUEUE, jobOf, laneOf } from '../model/document-state.js';
import type { LoadedDocument } from '../storage/storage.js';
import { consumeAndSweep } from './sweeping.js';
import { transition } from '../execution/transition.js';

/** A document is failed when its worker has gone this many times in one transition. */
const MAX_CRASHES = 5;
/** From this many on it runs alone, so that the next crash is known to be its own. */
const SUSPECT_CRASHES = 2;
/** After this many transitions in a row, a document goes back to the queue, so that a loop starves no other. */
const MAX_CHAIN = 16;
const PAUSE_MS = 500;

/** Takes jobs, leases their documents and works on them. */
export class Worker {
  readonly #engine: Engine;
  readonly #slots: LimitFunction;
  readonly #quarantine: Quarantine;
  /** Keeps the jobs of one document from overlapping. */
  readonly #mutex = new KeyedMutex<string>();
  #lanes = new Set<string>();
  #stopConsuming: (() => Promise<void>) | undefined;
  #stopped = false;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#slots = pLimit(engine.settings.concurrency);
    this.#quarantine = new Quarantine(engine.settings.leaseMs);
  }

  /** Starts on those of these states that it does not work on yet. */
  work(states: readonly string[]): void {
    const { storage, settings, reporter } = this.#engine;
    if (this.#stopped || states.every((state) => this.#lanes.has(state))) return;
    this.#stopConsuming?.().catch(reporter.onBackendError);
    const lanes = [...(this.#lanes = new Set([...states, SYSTEM_QUEUE]))];
    const take = (job: Job): Promise<void> => inRootContext(() => this.#take(job));
    this.#stopConsuming = storage.needsSweeping
      ? consumeAndSweep(storage, lanes, take, { ...settings, onBackendError: reporter.onBackendError })
      : storage.queue.consume(lanes, take);
  }

  /** Takes nothing new, and resolves when the work under way has ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#quarantine.lift();
    for (const lease of this.#engine.leases.all()) lease.onWorkerStop?.();
    await this.#stopConsuming?.().catch(this.#engine.reporter.onBackendError);
    await this.#mutex.idle();
  }

  #take(job: Job): Promise<void> {
    return this.#mutex.run(job.id, () =>
      this.#slots(() => this.#processJob(job)).catch((error) => this.#requeue(job, error)),
    );
  }

  /** The store has failed. The pause keeps a worker from spinning while it is down. */
  async #requeue(job: Job, error: unknown): Promise<void> {
    const { storage, reporter } = this.#engine;
    reporter.onBackendError(error);
    if (!this.#stopped) await sleep(PAUSE_MS);
    await storage.enqueue(redelivery(job)).catch(reporter.onBackendError);
  }

  async #processJob(job: Job): Promise<void> {
    const { storage } = this.#engine;
    await this.#quarantine.released;
    if (this.#stopped) return storage.enqueue(redelivery(job));
    const found = await storage.load(job.id);
    if (found?.current.status !== 'running') return;
    const { current } = found;
    if (current.blocked || (current.leased && storage.isWatched && isLive(storage.workflow, job.id))) return;
    // A stale or early job makes the right one, in case the process that should have made that died first.
    if (!this.#lanes.has(laneOf(current)) || current.dueAt > Date.now()) {
      if (current.version !== job.version) return storage.enqueue(jobOf(current));
      // The queue's clock is ahead of this one.
      await sleep(Math.max(1, Math.min(current.dueAt - Date.now() + 1, PAUSE_MS)));
      if (current.dueAt > Date.now()) return storage.enqueue(redelivery(job));
    }
    // Copying runs none of the user's handlers, and must be done however long it takes.
    const crashes = current.crashes + (current.leased && !current.statusAfterSync ? 1 : 0);
    const work = (): Promise<void> =>
      this.#stopped ? storage.enqueue(redelivery(job)) : this.#work(found, crashes);
    return this.#quarantine.run(
      work,
      crashes >= SUSPECT_CRASHES && crashes < MAX_CRASHES,
      crashes === MAX_CRASHES - 1,
    );
  }

  #work(found: LoadedDocument, crashes: number): Promise<void> {
    const engine = this.#engine;
    const { reporter } = engine;
    return engine.leases.hold(engine.storage, found, async (lease) => {
      let isMine = false;
      try {
        await lease.write({ leased: true, crashes, waiting: undefined });
        isMine = true;
        if (found.current.leased)
          reporter.warn(lease.current, `taken over in ${lease.current.state}: its worker has gone silent`);
        else reporter.verbose(lease.current, `leased in ${lease.current.state}`);
        await releaseOnError(engine, lease, () =>
          this.#chain(lease, crashes >= SUSPECT_CRASHES ? 1 : MAX_CHAIN),
        );
      } catch (error) {
        if (!lease.ended) throw error;
        if (isMine) reporter.verbose(lease.current, lease.ended.message);
      }
    });
  }

  /** Each commit that leads to a state of this worker's also leases the document, which saves a job and a write. */
  async #chain(lease: Lease, length: number): Promise<void> {
    const engine = this.#engine;
    let left = engine.storage.mayChain ? length : 1;
    const shouldChain = (state: string): boolean =>
      left > 0 && this.#lanes.has(state) && !this.#stopped && !this.#quarantine.released;
    const shift: Shift = { shouldChain, isEnding: () => this.#stopped };
    while (lease.current.leased) {
      left--;
      try {
        await this.#advance(lease, shift);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        await commitRefusal(engine, lease, error, shift);
      }
    }
  }

  async #advance(lease: Lease, shift: Shift): Promise<void> {
    const engine = this.#engine;
    const { id, state, statusAfterSync, rewindTo, crashes } = lease.current;
    // A rewind copies the versions that it comes to, and the doc store may have refused this one.
    if (statusAfterSync && rewindTo === undefined) await syncDocStore(engine, lease, false);
    else if (crashes >= MAX_CRASHES) {
      const problem = `The worker of ${describeValue(id)} died, or was blocked for a whole lease, ${crashes} times in ${describeValue(state)}`;
      const error = new DuctedError('CRASHED', `${problem}. Mend the handler or raise leaseMs, and play it.`);
      const isDurable = engine.definition.isDurableState(state);
      if (rewindTo !== undefined)
        await commit(engine, lease, rewindFailure(lease.current, error, Date.now()));
      // It undoes what it must, unless that too kills its worker.
      else if (isDurable && crashes === MAX_CRASHES) await transition(engine, lease, shift, error);
      else await failAndUndo(engine, lease, error, Date.now(), shift);
    } else if (rewindTo === undefined) await transition(engine, lease, shift);
    else await rewindOne(engine, lease);
  }
}

/** The same job, but for its `dueAt`, by which a queue tells it from the one that is being delivered. */
function redelivery(job: Job): Job {
  return { ...job, dueAt: Math.max(job.dueAt + 1, Date.now()) };
}
