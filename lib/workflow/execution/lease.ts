import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DuctedError, describeValue } from '../../base/errors.js';
import type { Run } from '../../core/types.js';
import type { Entry } from '../model/ports.js';
import { recordOf, type Standing } from '../model/document-state.js';
import type { Found, Storage } from '../storage/storage.js';

/** The fields of a record that a write changes. */
export type Patch = Partial<Omit<Standing, 'id' | 'version' | 'updatedAt' | 'writer'>>;

/** How often a worker looks whether a document that it has had for a while was cancelled. */
const WATCH_MS = 200;
const RETRY_MS = 200;

const PROCESS = randomBytes(9).toString('base64url');
let leases = 0;

/** The right to write one document's record. Each write is a compare-and-set, so a lease that is lost cannot write. */
export class Lease implements Found {
  standing: Standing;
  doc: string;
  live: string | undefined;
  /** Why it must stop. */
  ended: DuctedError | undefined;
  /** Somebody else has written the record. */
  lost = false;
  readonly #storage: Storage;
  readonly #leaseMs: number;
  readonly #onTrouble: (error: unknown) => void;
  readonly #writer = `${PROCESS}.${++leases}`;
  #run: Run | undefined;
  #slow: { at: number; onSlow: () => void } | undefined;
  #watching: Promise<void> | undefined;
  #writing = false;

  constructor(storage: Storage, found: Found, leaseMs: number, onTrouble: (error: unknown) => void) {
    this.standing = found.standing;
    this.doc = found.doc;
    this.live = found.live;
    this.#storage = storage;
    this.#leaseMs = leaseMs;
    this.#onTrouble = onTrouble;
  }

  /** Writes the record, and the entry with it, or throws. With `leased` the lease starts anew. */
  async write(patch: Patch, entry?: Entry): Promise<void> {
    this.#writing = true;
    try {
      if (this.#watching) await this.#watching;
      await this.#write(patch, entry);
    } finally {
      this.#writing = false;
    }
  }

  /** Waits for a handler's run, which is aborted if the lease ends. `onSlow` is called once it has taken `leaseMs`. */
  async during(run: Run, onSlow: () => void): Promise<void> {
    this.#run = run;
    this.#slow = { at: Date.now() + this.#leaseMs, onSlow };
    if (this.ended) run.abort(this.ended);
    await run;
  }

  check(): void {
    if (this.ended) throw this.ended;
  }

  end(code: string, why: string): void {
    this.ended ??= new DuctedError(code, `The document ${describeValue(this.standing.id)} ${why}.`);
    this.#run?.abort(this.ended);
  }

  lose(): void {
    this.lost = true;
    this.end(
      'CONFLICT',
      'was cancelled, taken over or changed by somebody else meanwhile. Inspect it, and try again',
    );
  }

  /** Renews it once a third of it has passed, and before that looks whether it is lost. */
  watch(now: number): void {
    const { leased, dueAt, updatedAt } = this.standing;
    if (this.#slow && now > this.#slow.at) {
      if (this.#run?.status === 'running') this.#slow.onSlow();
      this.#slow = undefined;
    }
    if (!leased || this.lost || this.#writing || this.#watching || this.standing.writer !== this.#writer)
      return;
    const renew = now > dueAt - (this.#leaseMs * 2) / 3;
    if (!renew && now - updatedAt < WATCH_MS) return;
    this.#watching = (renew ? this.#write({ leased }) : this.#look())
      .catch((error) => this.lost || this.#onTrouble(error))
      .then(() => (this.#watching = undefined));
  }

  async #look(): Promise<void> {
    if ((await this.#storage.peek(this.standing.id))?.version !== this.standing.version) this.lose();
  }

  async #write(patch: Patch, entry?: Entry): Promise<void> {
    const { standing } = this;
    const isHeld = standing.leased && standing.writer === this.#writer;
    const giveUpAt = Date.now() + this.#leaseMs;
    for (let unsure = false; !this.lost; unsure = true) {
      const now = Date.now();
      const dueAt = Math.ceil(patch.leased ? now + this.#leaseMs : (patch.dueAt ?? now));
      const next = Object.assign({}, standing, patch, {
        leased: !!patch.leased,
        dueAt,
        version: standing.version + 1,
        updatedAt: now,
        writer: this.#writer,
      });
      try {
        // An earlier try may have been stored although its answer never came.
        const stored =
          (await this.#storage.write({ record: recordOf(next), expected: standing.version, entry })) ||
          (unsure && (await this.#isStored(next)));
        if (stored) return void (this.standing = next);
        this.lose();
      } catch (error) {
        // A handler's work is worth waiting for the store. Anything else can be asked for again.
        if (!isHeld || this.ended || now > giveUpAt) throw error;
        this.#onTrouble(error);
        await sleep(RETRY_MS);
      }
    }
    throw this.ended;
  }

  async #isStored({ id, version, writer }: Standing): Promise<boolean> {
    const stored = await this.#storage.peek(id);
    return stored?.version === version && stored.writer === writer;
  }
}

/** The leases of one process, kept alive by one timer that runs only while there are any. */
export class Leases {
  readonly #held = new Set<Lease>();
  readonly #leaseMs: number;
  readonly #onTrouble: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;

  constructor(leaseMs: number, onTrouble: (error: unknown) => void) {
    this.#leaseMs = leaseMs;
    this.#onTrouble = onTrouble;
  }

  /** Calls `work` with a lease on what was found. It is not in force before its first write. */
  async hold<Result>(
    storage: Storage,
    found: Found,
    work: (lease: Lease) => Promise<Result>,
  ): Promise<Result> {
    const lease = new Lease(storage, found, this.#leaseMs, this.#onTrouble);
    this.#held.add(lease);
    this.#timer ??= setInterval(
      () => this.all().forEach((each) => each.watch(Date.now())),
      Math.min(WATCH_MS, this.#leaseMs / 6),
    );
    try {
      return await work(lease);
    } finally {
      this.#held.delete(lease);
      if (!this.#held.size) {
        clearInterval(this.#timer);
        this.#timer = undefined;
      }
    }
  }

  close(): void {
    clearInterval(this.#timer);
    for (const lease of this.#held) lease.lose();
  }

  all(): Lease[] {
    return [...this.#held];
  }
}
