// All that a back end knows of workflows. A store keeps records and history, and a queue delivers hints:
// the protocol, the leases and the repairs are the same over all of them, and none of their business.
import { DuctedError } from '../../base/errors.js';

export { fromJson, toJson } from './encoding.js';

/** The version of what a store holds. A store refuses data of a newer one, with the code `NEWER_FORMAT`. */
export const FORMAT = 2;

/** That refusal. `holder` names the file, the database or the document. */
export function newerFormat(holder: string, format: number): DuctedError {
  return new DuctedError(
    'NEWER_FORMAT',
    `${holder} has format ${format}, and this ducted reads up to ${FORMAT}. Upgrade ducted.`,
  );
}

export type Status = 'running' | 'paused' | 'finished' | 'failed';

/** The `dueAt` of a document that waits for a message alone. No job is made for it. */
export const NEVER = Number.MAX_SAFE_INTEGER;

/** Where one document stands. A store of format 1 may drop the optional fields. */
export interface StateRecord {
  readonly id: string;
  /** A safe integer, which goes up with each write. */
  readonly version: number;
  readonly state: string;
  readonly status: Status;
  /** Which workers can work on it: as a rule, those that handle its state. `null` unless it is running. */
  readonly lane: string | null;
  /** When a worker may take it, in milliseconds since 1970. While it is `leased`, that is when the lease ends. */
  readonly dueAt: number;
  readonly leased: boolean;
  readonly updatedAt: number;
  /** The `seq` of the entry that holds the document as it stands. */
  readonly docAt: number;
  /** JSON text that is opaque to the store: return it unchanged. */
  readonly detail: string;
  /** Work on it has begun, so it goes before new documents. */
  readonly begun?: boolean;
  /** It is running, but has nothing to do before `dueAt`. With `'message'`, a message makes it due at once. */
  readonly waitsFor?: 'time' | 'message';
  /**
   * It never changes. A record that begins to run, by a push or a `play`, is `blocked` until its group has a free place
   * and none that was pushed earlier is. It keeps the place for as long as it is running. Getting one leaves the `version`,
   * and raises `dueAt` to the present unless it is leased, so that a group's backlog does not go before other work.
   */
  readonly group?: string;
  /** The store's own, and ignored in a write: it is running, but its group has no place for it yet. */
  readonly blocked?: boolean;
  /** The store's own, and ignored in a write: how many messages it has ever been sent. */
  readonly received?: number;
}

/** A message to a document. */
export interface Message {
  /** Counts a document's messages from 0. */
  readonly seq: number;
  readonly name: string;
  /** JSON text that is opaque to the store: return it unchanged. */
  readonly payload: string;
  readonly sentAt: number;
  /** The `updatedAt` of the write that used it up. */
  readonly usedAt?: number;
}

/** A message that is to be stored. */
export interface NewMessage extends Pick<Message, 'name' | 'payload' | 'sentAt'> {
  /** Of the document. */
  readonly id: string;
  /** A second message to the document with this id is dropped, also after the first was used. */
  readonly messageId?: string;
}

/** A document holds at most this many unused messages. */
export const MAX_UNUSED_MESSAGES = 1000;

export type SendOutcome = 'stored' | 'repeated' | 'missing' | 'finished' | 'full';

/** One thing that happened to a document. It never changes. */
export interface Entry {
  /** Counts a document's entries from 0. */
  readonly seq: number;
  /** JSON text that is opaque to the store: return it unchanged. */
  readonly detail: string;
  /** The document as JSON text, if it has changed. */
  readonly doc?: string;
}

/** A compare-and-set of a record, and what must be stored with it or not at all. */
export interface Write {
  readonly record: StateRecord;
  /** The version that the stored record must have. Without it, there must be no record of that id. */
  readonly expected?: number;
  /** A second condition: the stored record's `received` must be this. */
  readonly expectedReceived?: number;
  readonly entry?: Entry;
  /** Keeps the first `from` parts of the document's checkpoint, and puts `parts` in the place of the rest. */
  readonly checkpoint?: { readonly from: number; readonly parts: readonly string[] };
  /** The `seq`s of the messages that it uses up. */
  readonly usedMessages?: readonly number[];
}

export interface Loaded {
  readonly record: StateRecord;
  /** The `doc` of the entry at `record.docAt`, if it was asked for. */
  readonly doc?: string;
  /** @internal Where the state lives inside the document: the document as it is there now. */
  readonly live?: string;
}

/** A hint that a record is worth a look. One that is stale, early or repeated does no harm. */
export type Job = Pick<StateRecord, 'id' | 'version' | 'dueAt' | 'leased' | 'begun'> & {
  readonly lane: string;
};

/** The order in which `due` gives jobs. */
export function byUrgency(a: Urgency, b: Urgency): number {
  return +b.leased - +a.leased || +!!b.begun - +!!a.begun || a.dueAt - b.dueAt;
}

type Urgency = Pick<Job, 'leased' | 'begun' | 'dueAt'>;

export interface Listing {
  readonly state?: string;
  readonly status?: Status;
  /** Only those that wait (they have `waitsFor`, or are `blocked`), or only those that do not. */
  readonly waiting?: boolean;
  /** In the reverse order of their push, instead of by id. */
  readonly newestFirst?: boolean;
  /** Only those that come after the one with this id. With `newestFirst`, none does if that one is gone. */
  readonly after?: string;
  readonly limit: number;
}

/** How many records have this state and status, and wait or do not. */
export interface Tally extends Pick<StateRecord, 'state' | 'status'> {
  readonly waiting: boolean;
  readonly count: number;
}

export interface StoreSettings {
  /** How many running documents of one group may be other than `blocked`. */
  readonly groupConcurrency: number;
  /**
   * For a record that one of this opener's calls has made due: by a message, or by giving it a place in its group, even
   * in the write that made it run. It is called once the change is durable.
   */
  readonly onDue: (job: Job) => void;
  /** Refuse, with the code `NO_STORE`, to make a store that is not there yet. */
  readonly mustExist?: boolean;
}

/** Keeps the states and histories of any number of workflows apart. */
export interface Store {
  open(workflow: string, settings?: StoreSettings): Promise<OpenStore>;
  /** How often a worker that has no queue may ask it for due records. Without this, it needs a queue. */
  readonly pollMs?: number;
  /** @internal Equal for two stores that keep the same data. It is never shown. */
  readonly address?: string;
}

/** What format 2 adds to a store. One that has `send` has all of these, and keeps every field of records and writes. */
export interface DurableStore {
  /**
   * Stores messages, in order. Each raises its record's `received`, and if that is not leased and `waitsFor` a message,
   * lowers its `dueAt` to `sentAt`. The `version` stays, so that a handler under way is not disturbed.
   */
  send(messages: readonly NewMessage[]): Promise<SendOutcome[]>;
  /** Oldest first: the unused ones with a `seq` from `from` on, or without `from`, all. */
  messages(id: string, from?: number): Promise<Message[]>;
  /** The parts of the document's checkpoint. Each is text that is opaque to the store. */
  checkpoint(id: string): Promise<string[]>;
  /** Stores new records: all, or if an id is taken, none. Then it gives that id. */
  createAll(writes: readonly Write[]): Promise<string | undefined>;
  /** Deletes a record with all that belongs to it, and gives true, if it has this version. */
  remove(id: string, version: number): Promise<boolean>;
  /** It does not read every record. */
  tally(): Promise<Tally[]>;
}

/** A store's view of one workflow. Ids are never repeated within a call, except in `send`. */
export interface OpenStore extends Partial<DurableStore> {
  /**
   * Only for a store inside this process, which then need not be polled: calls `onChange` with each record that anybody
   * changes, until the returned function is called. A record that is deleted is given as it last was.
   */
  watch?(onChange: (record: StateRecord) => void): () => void;
  /** @internal Where there is no `createAll`: keeps other callers from these ids until the given function is called. */
  claim?(ids: readonly string[]): Promise<() => Promise<void>>;
  /** One answer for each id, in order. */
  load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]>;
  /** For each write, whether its record was as expected. It resolves once the writes are durable. */
  write(writes: readonly Write[]): Promise<boolean[]>;
  /** All entries, oldest first, without their documents. */
  history(id: string): Promise<Entry[]>;
  /** One entry, with its document. */
  entry(id: string, seq: number): Promise<Entry | undefined>;
  /** Jobs for records in these lanes with a `dueAt` up to `by`: none that is `blocked`, in the order of `byUrgency`. */
  due(lanes: readonly string[], by: number, limit: number): Promise<Job[]>;
  /** Records in a fixed order of their ids. A store of format 1 is not asked for `waiting` or `newestFirst`. */
  list(listing: Listing): Promise<StateRecord[]>;
  /** How many records there are in each state. */
  counts(): Promise<[state: string, count: number][]>;
  /** Deletes finished records last updated up to `by`, with all that belongs to them, and gives their number. */
  prune(by: number): Promise<number>;
  close(): Promise<void>;
}

export interface QueueSettings {
  readonly workflow: string;
  readonly concurrency: number;
  readonly leaseMs: number;
  /** For a fault that no call is there to reject with, such as a lost connection. */
  readonly onBackendError: (error: unknown) => void;
}

/** Brings jobs to workers. */
export interface Queue {
  open(settings: QueueSettings): Promise<OpenQueue>;
}

export interface OpenQueue {
  /**
   * Each is to be delivered from its `dueAt` on: `leased` ones first, then `begun` ones.
   * It may skip one with the same `id`, `version` and `dueAt` as a job that it holds.
   */
  add(jobs: readonly Job[]): Promise<void>;
  /** Adds those of these overdue jobs that it has lost. Without this method they go to `add`. */
  restore?(jobs: readonly Job[]): Promise<void>;
  /**
   * Calls `take`, which never rejects, for the jobs of these lanes, with up to `concurrency` calls under way: in all if
   * it can, or else for each lane. It gives the function that stops it from making more calls, which must not wait
   * for those under way.
   */
  consume(lanes: readonly string[], take: (job: Job) => Promise<void>): () => Promise<void>;
  /** Called once no `take` is under way. It must not wait long for a server that is gone. */
  close(): Promise<void>;
}

/** A store of the user's own: each function calls back, or returns a promise. */
export interface SimpleStore {
  load(id: never, callback: (error: unknown, doc?: unknown) => void): unknown;
  save(doc: never, callback: (error: unknown, saved?: unknown) => void): unknown;
}

/** A queue of the user's own. `pop` calls back once with `(error, job)`, or for every job with `(job, ack)`. */
export interface SimpleQueue {
  push(name: string, job: Job, callback: (error?: unknown) => void): unknown;
  pop(name: string, callback: (first: unknown, second?: unknown) => void): unknown;
}
