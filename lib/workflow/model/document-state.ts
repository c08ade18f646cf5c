// What the workflow keeps in the `detail` of a record. This is stored: see docs/workflows/workflow-format.md.
import { randomUUID } from 'node:crypto';
import type { Job, StateRecord, Status } from './ports.js';
import type { RecordedError } from './recorded-error.js';
import type { PackedContext, StoredContext } from './stored-context.js';

/** A document's id. The number 42 and the string '42' name the same document. */
export type Id = string | number;

/** The lane of rewinds, and of documents still to be copied to the doc store, which every worker takes. */
export const SYSTEM_QUEUE = '';

/** One call of an undoable step in a transition. Its key is new with each `generation`, which an undo ends. */
export interface Effect {
  readonly address: string;
  readonly generation: number;
  /** That of its transition, if that stores its place. */
  readonly key?: string;
}

/** The undo of an effect, as it is kept for a rewind or through a crash. */
export interface StoredUndo extends Effect {
  /** By which it is found in the handler. It has none if it is in a child run, or in a step that was inserted. */
  readonly label?: string;
  /** The encoded data that it is to get, unless that is the document. */
  readonly data?: string;
  readonly isUnstorable?: boolean;
}

/** The name of the message that `wake` sends. No user's message can have it. */
export const WAKE = '';

/** One thing that a document waits for. */
export interface Waiting {
  /** `'group'`: a place in its group. `'definition'`: a deploy that has the step at which it stands. */
  for: 'sleep' | 'message' | 'retry' | 'group' | 'definition';
  /** The names from the workflow down to the step. */
  path: string[];
  /** When the wait ends, or times out, in milliseconds since 1970. */
  until?: number;
  /** Of the message, or of the group. */
  name?: string;
  /** The attempt that failed. */
  attempt?: number;
  /** Why that failed, or why the definition does not fit. */
  error?: RecordedError;
}

/** A wait as the history keeps it, with only the name and the start of the message of its error. */
export type PastWait = Waiting & { start: number };

interface Detail {
  readonly waiting?: Waiting[];
  /** The newest waits since the last entry, oldest first. The next entry takes them over. */
  readonly waited?: PastWait[];
  /** How many parts its checkpoint has, if it has one. */
  readonly parts?: number;
  /** By a transition's key, and then by address: how often an effect has been undone. */
  readonly generations?: Record<string, Record<string, number>>;
  /** The undos that a failing handler has begun. */
  readonly undoing?: StoredUndo[];
  /** How many undos of the newest transition a rewind has run. */
  readonly undosDone?: number;
  /** The encoded `{ meta, props }`. A large one is empty unless the record was loaded with its document. */
  readonly context: string;
  /** How a large context is stored. */
  readonly packed?: PackedContext;
  /** The `seq` of the newest entry that has not been undone, and of the newest of all. */
  readonly headSeq: number;
  readonly lastSeq: number;
  /** `ctx.key` for the next transition. */
  readonly key: string;
  /** Tries at the next transition that failed, and that ended with the worker gone. */
  readonly attempts: number;
  readonly crashes: number;
  /** Tells whose write this was, should the store's answer get lost. */
  readonly leaseOwner: string;
  readonly numericId?: boolean;
  /** Its id in the doc store. */
  readonly docId?: Id;
  /** It came to a state with no transitions. */
  readonly final?: boolean;
  /** Set while it is in the error state. */
  readonly failure?: {
    /** Where `play` goes on. */
    readonly state: string;
    readonly key: string;
    readonly error: RecordedError;
    /** In a durable pipe: the names from the workflow down to the step that failed. */
    readonly path?: string[];
    /** It was cancelled before the error state's handlers had ended, so `play` goes on with those. */
    readonly cancelled?: boolean;
    /** The rewind under way is that of `undoOnFailure`, and leads to the error state. */
    readonly isUndoing?: boolean;
  };
  /** The `seq` that a rewind under way goes back to. */
  readonly rewindTo?: number;
  /** The last thing that happened was a rewind. */
  readonly rewound?: boolean;
  /** The doc store has yet to get the document; then it has this status. It stays set through a failure or a pause. */
  readonly statusAfterSync?: Status;
}

/** A record with its detail parsed. */
export type DocumentState = Omit<StateRecord, 'detail' | 'lane'> & Detail;

// These name each field, under its stored name where that differs. The protocol merges with Object.assign: spreading
// and rest patterns over objects of many shapes took a third of a worker's time.

type StoredDetail = Omit<
  Detail,
  'context' | 'packed' | 'headSeq' | 'lastSeq' | 'leaseOwner' | 'statusAfterSync'
> & {
  memo: StoredContext;
  top: number;
  last: number;
  writer: string;
  uncopied?: Status;
};

export function parseRecord(record: StateRecord): DocumentState {
  const stored = JSON.parse(record.detail) as StoredDetail;
  return {
    id: record.id,
    version: record.version,
    state: record.state,
    status: record.status,
    dueAt: record.dueAt,
    leased: record.leased,
    updatedAt: record.updatedAt,
    docAt: record.docAt,
    begun: record.begun,
    waitsFor: record.waitsFor,
    group: record.group,
    blocked: record.blocked,
    received: record.received,
    context: typeof stored.memo === 'string' ? stored.memo : '',
    packed: typeof stored.memo === 'string' ? undefined : { context: '', stored: stored.memo },
    headSeq: stored.top,
    lastSeq: stored.last,
    key: stored.key,
    attempts: stored.attempts,
    crashes: stored.crashes,
    leaseOwner: stored.writer,
    numericId: stored.numericId,
    docId: stored.docId,
    final: stored.final,
    failure: stored.failure,
    rewindTo: stored.rewindTo,
    rewound: stored.rewound,
    waiting: stored.waiting,
    waited: stored.waited,
    parts: stored.parts,
    generations: stored.generations,
    undoing: stored.undoing,
    undosDone: stored.undosDone,
    statusAfterSync: stored.uncopied,
  } satisfies Record<keyof DocumentState, unknown>;
}

export function serializeRecord(current: DocumentState): StateRecord {
  const { id, version, state, status, dueAt, leased, updatedAt, docAt, begun, group } = current;
  const detail = JSON.stringify({
    memo: current.packed?.context === current.context ? current.packed.stored : current.context,
    top: current.headSeq,
    last: current.lastSeq,
    key: current.key,
    attempts: current.attempts,
    crashes: current.crashes,
    writer: current.leaseOwner,
    numericId: current.numericId,
    docId: current.docId,
    final: current.final,
    failure: current.failure,
    rewindTo: current.rewindTo,
    rewound: current.rewound,
    waiting: current.waiting,
    waited: current.waited,
    parts: current.parts,
    generations: current.generations,
    undoing: current.undoing,
    undosDone: current.undosDone,
    uncopied: current.statusAfterSync,
  } satisfies Record<keyof StoredDetail, unknown>);
  const lane = status === 'running' ? laneOf(current) : null;
  const waitsFor = status === 'running' && current.waiting ? waitKindOf(current) : undefined;
  return {
    id,
    version,
    state,
    status,
    lane,
    dueAt,
    leased,
    updatedAt,
    docAt,
    detail,
    begun,
    waitsFor,
    group,
  };
}

/** The retry of a transition has to pass, whereas a pipe that has stored its place looks at each message. */
function waitKindOf({ waiting, parts, attempts, failure }: DocumentState): StateRecord['waitsFor'] {
  const isRetryOfTransition = attempts > 0 && (!parts || (!!failure && waiting![0]!.for === 'retry'));
  return isRetryOfTransition || waiting![0]!.for === 'definition' ? 'time' : 'message';
}

/** What the document waits for, as `inspect` and `list` show it. */
export function waitsOf(current: DocumentState, workflow: string): Waiting[] {
  const { status, state, blocked, group, waiting, attempts, leased, dueAt } = current;
  const path = [workflow, state];
  if (status !== 'running') return [];
  if (blocked) return [{ for: 'group', path, name: group }];
  // Format 1 did not record the wait for a retry.
  const isRetry = attempts > 0 && !leased && dueAt > Date.now();
  return waiting ?? (isRetry ? [{ for: 'retry', path, until: dueAt, attempt: attempts }] : []);
}

/** These fields, with those that start anew with each transition. */
export function withNewAttempt<Fields extends Partial<DocumentState>>(
  fields: Fields,
): Fields & Pick<Detail, 'key' | 'attempts' | 'crashes'> {
  return Object.assign(
    { key: randomUUID(), attempts: 0, crashes: 0, rewound: undefined as boolean | undefined },
    fields,
  );
}

export function laneOf({ state, rewindTo, statusAfterSync }: DocumentState): string {
  return rewindTo !== undefined || statusAfterSync ? SYSTEM_QUEUE : state;
}

export function jobOf(current: DocumentState): Job {
  const { id, version, dueAt, leased, begun } = current;
  return { id, version, lane: laneOf(current), dueAt, leased, ...(begun && { begun }) };
}

/** The id as it was pushed. */
export function idOf({ id, numericId }: DocumentState): Id {
  return numericId ? Number(id) : id;
}
