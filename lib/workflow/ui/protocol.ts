// What the inspector's server and its page say to each other, as JSON. Times are in milliseconds since 1970.
import type { Waiting } from '../model/document-state.js';
import type { Status } from '../model/ports.js';
import type { RecordedError } from '../model/recorded-error.js';

export type { Status };

/** The answer to each `GET ?api=NAME`. */
export interface Queries {
  workflows: { names: string[]; readOnly: boolean };
  overview: Overview;
  documents: DocumentPage;
  /** How many documents a bulk action would change. */
  count: { count: number; isExact: boolean };
  document: DocumentView;
  value: ValueNode;
  changes: ChangeList;
}

/** The answer to each `POST ?api=NAME`. */
export interface Actions {
  play: object;
  cancel: object;
  back: object;
  wake: object;
  send: object;
  remove: object;
  bulk: BulkResult;
}

export interface Filter {
  readonly state?: string;
  readonly status?: Status;
  readonly waiting?: boolean;
  /** What the id begins with. */
  readonly search?: string;
  /** Only those that failed for this reason, as `Overview` names it. */
  readonly cause?: string;
}

export type BulkAction = 'play' | 'cancel';

/** What came of one page of a bulk action. */
export interface BulkResult {
  changed: number;
  /** Those that somebody else changed or removed meanwhile. */
  skipped: number;
  /** Where the next page begins, if there is one. */
  next?: string;
}

/** Of a wait's error, only the start of the message is sent. */
export type Wait = Omit<Waiting, 'error'> & { error?: { message: string } };

export interface Count {
  readonly state: string;
  /** A store of format 1 counts by state alone. */
  readonly status?: Status;
  readonly waiting?: boolean;
  readonly count: number;
}

export interface Overview {
  initialState: string;
  errorState: string;
  /** A state that only leads into a pipe. It is shown only while documents are in it. */
  entrance?: string;
  transitions: { from: string; to?: string; label: string }[];
  counts: Count[];
  /** Of the newest failed documents, the commonest first. `id` is that of the newest one. */
  failures: { state: string; message: string; cause: string; count: number; id: string }[];
  /** Of the newest waiting documents, the commonest first. `until` is the soonest. */
  waits: (Wait & { state: string; count: number })[];
  /** How many documents at most went into `failures`, and into `waits`. */
  sampleSize: number;
  /** What the store cannot do. */
  notice?: string;
}

export interface DocumentRow {
  id: string;
  state: string;
  status: Status;
  updatedAt: number;
  waiting: readonly Wait[];
  /** `state` is where the error arose, which may be later than where `play` starts. */
  failure?: { state: string; message: string };
}

export interface DocumentPage {
  rows: DocumentRow[];
  /** Where the next page begins, if there is one. */
  next?: string;
  states: string[];
  /** The store has format 2, so it can list the newest first and those that wait. */
  isDurable: boolean;
}

export interface DocumentView extends DocumentRow {
  group?: string;
  /** A worker has it now. */
  isLeased: boolean;
  isDurable: boolean;
  /** Changes when the data may have. */
  revision: string;
  error?: ErrorView;
  /** If it has failed: the names from the state down to the step that failed, and the state that `play` starts in. */
  failedAt?: { path: string[]; playsFrom: string };
  steps: StepNode[];
  /** The newest part, oldest first. */
  timeline: TimelineItem[];
  /** How many items come before that part. */
  earlier: number;
  /** The states that `back` can take it to, the nearest first. */
  backTo: string[];
}

export interface ErrorView extends Omit<RecordedError, 'cause' | 'fields'> {
  cause?: ErrorView | string;
  /** Its own fields, each as a short text. */
  fields: [name: string, text: string][];
}

export interface StepNode {
  name: string;
  /** The helpers around it, and the case that leads to it. */
  tags: string[];
  mark?: 'done' | 'undone' | 'running' | 'waiting' | 'paused' | 'failed';
  /** How far an `each` has come. */
  note?: string;
  children: StepNode[];
}

export interface TimelineItem {
  /** Tells it from the document's other items. */
  key: string;
  kind: 'push' | 'transition' | 'failure' | 'play' | 'rewind' | 'attempt' | 'wait' | 'message';
  title: string;
  note?: string;
  at: number;
  tookMs?: number;
  /** When a wait was to end. */
  until?: number;
  error?: ErrorView;
  /** The history entry, if it may have changed the data. */
  seq?: number;
  /** The message's `seq`. */
  message?: number;
}

/** A value, cut to a size that a page can show. The rest is asked for by `path` and `offset`. */
export interface ValueNode {
  key?: string;
  type: 'string' | 'number' | 'keyword' | 'collection' | 'other';
  /** A string from the offset on, a literal, or the name of a collection. */
  text: string;
  /** A string's length, or a collection's number of children. */
  size?: number;
  /** The first of them, from the offset on. */
  children?: ValueNode[];
}

export interface ChangeList {
  /** Without `before` it was added, and without `after` removed. */
  changes: { path: string; before?: string; after?: string }[];
  hasMore: boolean;
}
