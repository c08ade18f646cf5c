import type { Engine } from '../execution/engine.js';
import type { Lease } from '../execution/lease.js';
import { startWatchdog } from '../storage/event-loop.js';

/** How long a full worker must have stood still. */
const STALL_MS = 3000;

/** A call of `result`. */
interface Wait {
  readonly id: string;
  /** The leases that were held when it was made. */
  readonly during: readonly Lease[];
  /** Its stack tells one caller from another. */
  readonly origin: Error;
}

/**
 * Warns once if handlers seem to await documents that need their slots. It goes by signs, since to know who calls
 * `result` would take an AsyncLocalStorage, which slows every promise of the process.
 */
export class DeadlockWatch {
  readonly #waits = new Set<Wait>();
  /** The leases during which something was pushed: their handlers may have children. */
  readonly #parents = new WeakSet<Lease>();
  #engine: Engine | undefined;
  #isArmed = false;
  #hasWarned = false;

  /** Tells it that a worker has started. */
  start(engine: Engine): void {
    this.#engine = engine;
  }

  onPush(): void {
    for (const lease of this.#engine?.leases.all() ?? []) this.#parents.add(lease);
  }

  /** Notes a wait for a document, until the returned function is called. */
  add(id: string): (() => void) | undefined {
    if (!this.#engine || this.#hasWarned) return;
    const during = this.#engine.leases.all().filter((lease) => this.#parents.has(lease));
    // A stack costs time and memory. Of the waits that are no handler's, only the first may be for what now runs.
    if (!during.length && this.#waits.size >= this.#engine.settings.concurrency) return;
    const wait = { id, during, origin: new Error('result()') };
    this.#waits.add(wait);
    this.#arm();
    return () => this.#waits.delete(wait);
  }

  #arm(): void {
    const { leases, settings, reporter } = this.#engine!;
    if (this.#isArmed || this.#hasWarned || this.#waits.size < settings.concurrency) return;
    this.#isArmed = true;
    const before = new Map(leases.all().map((lease) => [lease, lease.current.lastSeq]));
    startWatchdog(Math.min(STALL_MS, settings.leaseMs), () => {
      void this.#check(before)
        .catch(reporter.onBackendError)
        .then(() => {
          this.#isArmed = false;
          this.#arm();
        });
    });
  }

  /** The waits that these leases' handlers may have made. Code that waits for all of their documents is outside them. */
  #suspects(stalled: Lease[]): Wait[] {
    const byCaller = new Map<string, Wait[]>();
    for (const wait of this.#waits) {
      const caller = `${wait.origin.stack}`.replace(/\(index \d+\)|\n.*node:internal.*/g, '');
      (byCaller.get(caller) ?? byCaller.set(caller, []).get(caller)!).push(wait);
    }
    return [...byCaller.values()]
      .filter((waits) => !stalled.every(({ current }) => waits.some(({ id }) => id === current.id)))
      .flat()
      .filter(({ during }) => during.some((lease) => stalled.includes(lease)));
  }

  async #check(before: Map<Lease, number>): Promise<void> {
    const { leases, settings, storage, reporter } = this.#engine!;
    const { concurrency } = settings;
    const stalled = leases.all().filter((lease) => before.get(lease) === lease.current.lastSeq);
    if (stalled.length < concurrency) return;
    const waits = this.#suspects(stalled);
    if (waits.length < concurrency) return;
    if (!stalled.every((lease) => waits.some(({ during }) => during.includes(lease)))) return;
    // With parents at several levels, some of those awaited have a slot themselves.
    const { id } = waits.findLast((wait) => !stalled.some(({ current }) => current.id === wait.id)) ?? {};
    const awaited = id === undefined ? undefined : await storage.peek(id);
    if (awaited?.status !== 'running' || awaited.leased || awaited.dueAt > Date.now()) return;
    this.#hasWarned = true;
    reporter.warn(
      undefined,
      `all ${concurrency} slots stand still, while result() waits for documents that need one, such as ${id}. If handlers await result() of this workflow, that is a deadlock. Push the children to another workflow, or keep concurrency above the number of parents.`,
    );
  }
}
