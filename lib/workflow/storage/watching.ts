import { MAX_MS } from '../../base/checks.js';
import { inRootContext } from '../async-context.js';
import {
  byUrgency,
  NEVER,
  type Job,
  type OpenStore,
  type Queue,
  type QueueSettings,
  type StateRecord,
} from '../model/ports.js';
import { keepAlive } from './event-loop.js';
import { Heap } from '../../base/heap.js';
import { isLive, onReleased } from './live-leases.js';

/** A store that has `watch`, as its own queue. Nothing polls: a worker has one timer, for the next `dueAt`. */
export function watchingQueue(store: OpenStore): Queue {
  return {
    async open(settings) {
      let consumer: Consumer | undefined;
      return {
        add: async (jobs) => consumer?.add(jobs),
        consume(lanes, take) {
          const started = (consumer = new Consumer(store, settings, lanes, take));
          return async () => started.stop();
        },
        close: async () => {},
      };
    },
  };
}

/** A job, with its place among those that are as urgent. */
type Queued = Job & { readonly order: number };

class Consumer {
  readonly #settings: QueueSettings;
  readonly #lanes: Set<string>;
  readonly #take: (job: Job) => Promise<void>;
  readonly #disposers: (() => void)[];
  /** The job of each document. It is in one of the heaps, unless its lease is live. */
  readonly #jobs = new Map<string, Queued>();
  readonly #early = new Heap<Queued>((a, b) => a.dueAt - b.dueAt);
  readonly #due = new Heap<Queued>((a, b) => byUrgency(a, b) || a.order - b.order);
  #count = 0;
  #underWay = 0;
  #timer: NodeJS.Timeout | undefined;
  #timerAt: number | undefined;
  #isScheduled = false;
  #stopped = false;

  constructor(
    store: OpenStore,
    settings: QueueSettings,
    lanes: readonly string[],
    take: (job: Job) => Promise<void>,
  ) {
    this.#settings = settings;
    this.#lanes = new Set(lanes);
    this.#take = take;
    this.#disposers = [
      keepAlive(),
      store.watch!((record) => this.#onChange(record)),
      onReleased((workflow, id) => {
        const job = workflow === settings.workflow && this.#jobs.get(id);
        if (job && job.leased) this.#put(job);
      }),
    ];
    store.due(lanes, NEVER - 1, NEVER).then((jobs) => this.add(jobs), settings.onBackendError);
  }

  /** What the store itself has said of a document is newer. */
  add(jobs: readonly Job[]): void {
    for (const job of jobs) if (this.#lanes.has(job.lane) && !this.#jobs.has(job.id)) this.#put(job);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const dispose of this.#disposers) dispose();
  }

  #onChange({ id, version, lane, dueAt, leased, begun, blocked }: StateRecord): void {
    if (lane !== null && this.#lanes.has(lane) && !blocked && dueAt !== NEVER)
      this.#put({ id, version, lane, dueAt, leased, begun });
    else if (this.#delete(id)) this.#dispatchSoon();
  }

  #put({ id, version, lane, dueAt, leased, begun }: Job): void {
    const job = { id, version, lane, dueAt, leased, begun, order: this.#count++ };
    this.#delete(id);
    this.#jobs.set(id, job);
    if (!leased || !isLive(this.#settings.workflow, id)) this.#early.add(job);
    this.#dispatchSoon();
  }

  #delete(id: string): boolean {
    const job = this.#jobs.get(id);
    if (!job) return false;
    this.#early.delete(job);
    this.#due.delete(job);
    return this.#jobs.delete(id);
  }

  #dispatchSoon(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    // Not queueMicrotask, which a test may have faked. The store calls back in the async context of whoever wrote.
    inRootContext(() => void Promise.resolve().then(() => this.#dispatch()));
  }

  #dispatch(): void {
    this.#isScheduled = false;
    if (this.#stopped) return;
    const [early, due, now] = [this.#early, this.#due, Date.now()];
    for (let job = early.first; job && job.dueAt <= now; job = early.first) {
      early.delete(job);
      due.add(job);
    }
    while (due.first && this.#underWay < this.#settings.concurrency) void this.#deliver(due.first);
    this.#wakeAt(early.first?.dueAt ?? Infinity, now);
  }

  async #deliver(job: Job): Promise<void> {
    this.#delete(job.id);
    this.#underWay++;
    await this.#take(job);
    this.#underWay--;
    this.#dispatchSoon();
  }

  #wakeAt(at: number, now: number): void {
    if (this.#timerAt === at) return;
    clearTimeout(this.#timer);
    this.#timerAt = at;
    const onTime = (): void => {
      this.#timer = this.#timerAt = undefined;
      this.#dispatchSoon();
    };
    // A longer wait is measured anew when this much of it has passed.
    this.#timer = at === Infinity ? undefined : setTimeout(onTime, Math.min(at - now, MAX_MS));
  }
}
