import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DuctedError, describeValue } from '../../base/errors.js';
import type { Run } from '../../core/types.js';
import type { StateRecord, Write } from '../model/ports.js';
import { copyState } from '../model/copy-state.js';
import { serializeRecord, type DocumentState } from '../model/document-state.js';
import { Refusal } from '../storage/adapters/refusal.js';
import { startWatchdog } from '../storage/event-loop.js';
import { markLive } from '../storage/live-leases.js';
import type { LoadedDocument, Storage } from '../storage/storage.js';

/** The fields of a record that a write changes. */
export type Patch = Partial<Omit<DocumentState, 'id' | 'version' | 'updatedAt' | 'leaseOwner'>>;

/** What is stored with a record, and a further condition. */
export type Writes = Omit<Write, 'record' | 'expected'>;

/** A write was refused only because the document has had more messages than `expectedReceived`. */
export class NewMessages extends Error {
  readonly received: number;

  constructor(received: number) {
    super('A message has come.');
    this.received = received;
  }
}

/** How often a worker looks whether a document that it has had for a while was cancelled. */
const WATCH_MS = 200;
const RETRY_MS = 200;

const PROCESS = randomBytes(9).toString('base64url');
let leases = 0;

/** The right to write one document's record. Each write is a compare-and-set, so a lease that is lost cannot write. */
export class Lease implements LoadedDocument {
  current: DocumentState;
  doc: string;
  externalDoc: string | undefined;
  /** Why it must stop. */
  ended: DuctedError | undefined;
  /** Somebody else has written the record. */
  lost = false;
  /** Set by a holder that can hand the document back early. */
  onWorkerStop: (() => void) | undefined;
  readonly #storage: Storage;
  readonly #leaseMs: number;
  readonly #onBackendError: (error: unknown) => void;
  readonly #owner = `${PROCESS}.${++leases}`;
  readonly #firstVersion: number;
  #onEnd: ((error: DuctedError) => void) | undefined;
  #slow: { at: number; onSlow: () => void } | undefined;
  #watching: Promise<void> | undefined;
  #writing = false;
  /** The newest version that a watched store has told of. */
  #newest = 0;
  #unmark: (() => void) | undefined;

  constructor(
    storage: Storage,
    found: LoadedDocument,
    leaseMs: number,
    onBackendError: (error: unknown) => void,
  ) {
    this.current = found.current;
    this.doc = found.doc;
    this.externalDoc = found.externalDoc;
    this.#firstVersion = found.current.version;
    this.#storage = storage;
    this.#leaseMs = leaseMs;
    this.#onBackendError = onBackendError;
  }

  /** Writes the record, and the rest with it, or throws. With `leased` the lease starts anew. */
  async write(patch: Patch, writes?: Writes): Promise<void> {
    this.#writing = true;
    try {
      if (this.#watching) await this.#watching;
      await this.#write(patch, writes);
    } finally {
      this.#writing = false;
    }
    if (this.#newest) this.onChange(this.#newest);
  }

  /** Stands in for `heartbeat` on a watched store. */
  onChange(version: number): void {
    this.#newest = version;
    const { current } = this;
    if (!this.#writing && current.leased && current.leaseOwner === this.#owner && version > current.version)
      this.lose();
  }

  /** Its holder has done with it. */
  release(): void {
    this.#unmark?.();
  }

  /** Waits for a handler's run, which is aborted if the lease ends. `onSlow` is called once it has taken `leaseMs`. */
  async supervise(run: Run, onSlow: () => void): Promise<void> {
    const stop = this.watchOver((error) => run.abort(error), onSlow);
    try {
      await run;
    } finally {
      stop();
    }
  }

  /** Until the returned function is called: calls `onEnd` if the lease ends, and `onSlow` after `leaseMs`. */
  watchOver(onEnd: (error: DuctedError) => void, onSlow: () => void): () => void {
    this.#onEnd = onEnd;
    this.#slow = { at: Date.now() + this.#leaseMs, onSlow };
    if (this.ended) onEnd(this.ended);
    const cancel = this.#storage.isWatched ? startWatchdog(this.#leaseMs, onSlow) : undefined;
    return () => {
      this.#onEnd = this.#slow = undefined;
      cancel?.();
    };
  }

  throwIfEnded(): void {
    if (this.ended) throw this.ended;
  }

  end(code: string, why: string): void {
    this.ended ??= new DuctedError(code, `The document ${describeValue(this.current.id)} ${why}.`);
    this.#onEnd?.(this.ended);
  }

  lose(): void {
    this.lost = true;
    this.release();
    this.end(
      'CONFLICT',
      'was cancelled, taken over or changed by somebody else meanwhile. Inspect it, and try again',
    );
  }

  /** Renews it once a third of it has passed, and before that looks whether it is lost. */
  heartbeat(now: number): void {
    const { leased, dueAt, updatedAt } = this.current;
    if (this.#slow && now > this.#slow.at) {
      this.#slow.onSlow();
      this.#slow = undefined;
    }
    if (!leased || this.lost || this.#writing || this.#watching || this.current.leaseOwner !== this.#owner)
      return;
    const renew = now > dueAt - (this.#leaseMs * 2) / 3;
    if (!renew && now - updatedAt < WATCH_MS) return;
    this.#watching = (renew ? this.#write({ leased }) : this.#checkVersion())
      .catch((error) => this.lost || this.#onBackendError(error))
      .then(() => (this.#watching = undefined));
  }

  async #checkVersion(): Promise<void> {
    if ((await this.#storage.peek(this.current.id))?.version !== this.current.version) this.lose();
  }

  async #write(patch: Patch, writes?: Writes): Promise<void> {
    const { current } = this;
    const isHeld = current.leased && current.leaseOwner === this.#owner;
    if (patch.leased && this.#storage.isWatched && !this.lost)
      this.#unmark ??= markLive(this.#storage.workflow, current.id);
    const checkpoint = writes?.checkpoint;
    const giveUpAt = Date.now() + this.#leaseMs;
    for (let unsure = false; !this.lost; unsure = true) {
      const now = Date.now();
      const dueAt = Math.ceil(patch.leased ? now + this.#leaseMs : (patch.dueAt ?? now));
      const next = Object.assign(copyState(current), patch, {
        leased: !!patch.leased,
        begun:
          patch.leased ||
          (isHeld ? staysAhead(this.#firstVersion, current.version, dueAt > now) : current.begun),
        dueAt,
        version: current.version + 1,
        updatedAt: now,
        leaseOwner: this.#owner,
        parts: checkpoint ? checkpoint.from + checkpoint.parts.length || undefined : current.parts,
      });

      try {
        // An earlier try may have been stored although its answer never came.
        const stored =
          (await this.#storage.write({
            record: serializeRecord(next),
            expected: current.version,
            expectedReceived: writes?.expectedReceived,
            entry: writes?.entry,
            checkpoint,
            usedMessages: writes?.usedMessages,
          } satisfies Record<keyof Write, unknown>)) ||
          (unsure && (await this.#isStored(next)));
        if (stored) return void (this.current = next);
        const found =
          writes?.expectedReceived === undefined ? undefined : await this.#storage.peek(current.id);
        if (found?.version === current.version) throw new NewMessages(found.received ?? 0);
        this.lose();
      } catch (error) {
        // A handler's work is worth waiting for the store. Anything else can be asked for again.
        if (
          !isHeld ||
          this.ended ||
          now > giveUpAt ||
          error instanceof Refusal ||
          error instanceof NewMessages
        )
          throw error;
        this.#onBackendError(error);
        await sleep(RETRY_MS);
      }
    }
    throw this.ended;
  }

  async #isStored({ id, version, leaseOwner }: DocumentState): Promise<boolean> {
    const stored = await this.#storage.peek(id);
    return stored?.version === version && stored.leaseOwner === leaseOwner;
  }
}

/**
 * Whether a document that a worker lets go stays ahead of new ones. Every so many writes it lines up behind them, so
 * that a loop starves nobody, also one that passes between workers or waits briefly. Versions start at a multiple of both.
 */
function staysAhead(firstVersion: number, lastVersion: number, isToWait: boolean): boolean {
  const writes = isToWait ? 100 : 20;
  return Math.floor(firstVersion / writes) === Math.floor((lastVersion + 1) / writes);
}

/** The leases of one process, kept alive by one timer that runs only while there are any. A watched store needs none. */
export class Leases {
  /** Not a Set: the tables that one discards keep ended leases alive through the young collections, at a cost of 5%. */
  readonly #held: (Lease | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  readonly #leaseMs: number;
  readonly #onBackendError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #unwatch: (() => void) | undefined;

  constructor(leaseMs: number, onBackendError: (error: unknown) => void) {
    this.#leaseMs = leaseMs;
    this.#onBackendError = onBackendError;
  }

  /** Calls `work` with a lease on what was found. It is not in force before its first write. */
  async hold<Result>(
    storage: Storage,
    found: LoadedDocument,
    work: (lease: Lease) => Promise<Result>,
  ): Promise<Result> {
    const lease = new Lease(storage, found, this.#leaseMs, this.#onBackendError);
    const slot = this.#freeSlots.pop() ?? this.#held.length;
    this.#held[slot] = lease;
    if (storage.isWatched) this.#unwatch ??= storage.store.watch!((record) => this.#onChange(record));
    else
      this.#timer ??= setInterval(
        () => this.all().forEach((each) => each.heartbeat(Date.now())),
        Math.min(WATCH_MS, this.#leaseMs / 6),
      );
    try {
      return await work(lease);
    } finally {
      this.#held[slot] = undefined;
      this.#freeSlots.push(slot);
      lease.release();
      if (this.#freeSlots.length === this.#held.length) {
        this.#held.length = this.#freeSlots.length = 0;
        this.#rest();
      }
    }
  }

  close(): void {
    this.#rest();
    for (const lease of this.all()) lease.lose();
  }

  all(): Lease[] {
    return this.#held.filter((lease) => lease !== undefined);
  }

  #onChange({ id, version }: StateRecord): void {
    for (const lease of this.#held) if (lease?.current.id === id) lease.onChange(version);
  }

  #rest(): void {
    clearInterval(this.#timer);
    this.#unwatch?.();
    this.#timer = this.#unwatch = undefined;
  }
}
