// All that a back end knows of workflows. A store keeps records and history, and a queue delivers hints:
// the protocol, the leases and the repairs are the same over all of them, and none of their business.
import { DuctedError } from '../../base/errors.js';

export { fromJson, toJson } from './encoding.js';

/** The version of what a store holds. A store refuses data of a newer one, with the code `NEWER_FORMAT`. */
export const FORMAT = 1;

/** That refusal. `holder` names the file, the database or the document. */
export function newerFormat(holder: string, format: number): DuctedError {
  return new DuctedError(
    'NEWER_FORMAT',
    `${holder} has format ${format}, and this ducted reads up to ${FORMAT}. Upgrade ducted.`,
  );
}

export type Status = 'running' | 'paused' | 'finished' | 'failed';

/** Where one document stands. */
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
}

/** One thing that happened to a document. It never changes. */
export interface Entry {
  /** Counts a document's entries from 0. */
  readonly seq: number;
  /** JSON text that is opaque to the store: return it unchanged. */
  readonly detail: string;
  /** The document as JSON text, if it has changed. */
  readonly doc?: string;
}

/** A compare-and-set of a record, and the entry that must be added with it or not at all. */
export interface Write {
  readonly record: StateRecord;
  /** The version that the stored record must have. Without it, there must be no record of that id. */
  readonly expected?: number;
  readonly entry?: Entry;
}

export interface Loaded {
  readonly record: StateRecord;
  /** The `doc` of the entry at `record.docAt`, if it was asked for. */
  readonly doc?: string;
  /** @internal Where the state lives inside the document: the document as it is there now. */
  readonly live?: string;
}

/** A hint that a record is worth a look. One that is stale, early or repeated does no harm. */
export type Job = Pick<StateRecord, 'id' | 'version' | 'dueAt' | 'leased'> & { readonly lane: string };

/** The order in which `due` gives jobs. */
export function byUrgency(a: Pick<Job, 'leased' | 'dueAt'>, b: Pick<Job, 'leased' | 'dueAt'>): number {
  return +b.leased - +a.leased || a.dueAt - b.dueAt;
}

export interface Listing {
  readonly state?: string;
  readonly status?: Status;
  /** Only ids after this one. */
  readonly after?: string;
  readonly limit: number;
}

/** Keeps the states and histories of any number of workflows apart. */
export interface Store {
  open(workflow: string): Promise<OpenStore>;
  /** How often a worker that has no queue may ask it for due records. Without this, it needs a queue. */
  readonly pollMs?: number;
}

/** A store's view of one workflow. Ids are never repeated within a call. */
export interface OpenStore {
  /** One answer for each id, in order. */
  load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]>;
  /** For each write, whether its record was as expected. It resolves once the writes are durable. */
  write(writes: readonly Write[]): Promise<boolean[]>;
  /** All entries, oldest first, without their documents. */
  history(id: string): Promise<Entry[]>;
  /** One entry, with its document. */
  entry(id: string, seq: number): Promise<Entry | undefined>;
  /** Jobs for records in these lanes with a `dueAt` up to `by`: the leased ones first, then the longest due. */
  due(lanes: readonly string[], by: number, limit: number): Promise<Job[]>;
  /** Records in a fixed order of their ids. */
  list(listing: Listing): Promise<StateRecord[]>;
  /** How many records there are in each state. */
  counts(): Promise<[state: string, count: number][]>;
  /** Deletes finished records last updated up to `by`, with their entries, and gives their number. */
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
   * Each is to be delivered from its `dueAt` on, a `leased` one ahead of the rest.
   * It may skip one with the same `id`, `version` and `dueAt` as a job that it holds.
   */
  add(jobs: readonly Job[]): Promise<void>;
  /**
   * Calls `take`, which never rejects, for the jobs of these lanes, with up to `concurrency` calls under way for each.
   * It gives the function that stops it from making more calls, which must not wait for those under way.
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
