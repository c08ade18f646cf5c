// What the workflow keeps in the `detail` of records and entries. This is stored: see docs/workflow-format.md.
import { randomUUID } from 'node:crypto';
import type { Job, StateRecord, Status } from './ports.js';
import type { RecordedError } from './recorded-error.js';

/** A document's id. The number 42 and the string '42' name the same document. */
export type Id = string | number;

/** The lane of rewinds, and of documents still to be copied to the doc store, which every worker takes. */
export const CHORES = '';

interface Detail {
  /** The encoded `{ meta, props }`. */
  readonly memo: string;
  /** The `seq` of the newest entry that has not been undone, and of the newest of all. */
  readonly top: number;
  readonly last: number;
  /** `ctx.key` for the next transition. */
  readonly key: string;
  /** Tries at the next transition that failed, and that ended with the worker gone. */
  readonly attempts: number;
  readonly crashes: number;
  /** Tells whose write this was, should the store's answer get lost. */
  readonly writer: string;
  readonly numericId?: boolean;
  /** Its id in the doc store. */
  readonly docId?: Id;
  /** It came to a state with no transitions. */
  readonly final?: boolean;
  /** Set while it is in the error state. */
  readonly failure?: { readonly state: string; readonly key: string; readonly error: RecordedError };
  /** The `seq` that a rewind under way goes back to. */
  readonly rewindTo?: number;
  /** The last thing that happened was a rewind. */
  readonly rewound?: boolean;
  /** The doc store has yet to get the document; then it has this status. */
  readonly uncopied?: Status;
}

/** A record with its detail parsed. */
export type Standing = Omit<StateRecord, 'detail' | 'lane'> & Detail;

/** What an entry says. */
export interface Happening {
  readonly kind: 'push' | 'transition' | 'failure' | 'play' | 'rewind';
  readonly from?: string;
  readonly to: string;
  readonly start: number;
  readonly end: number;
  /** The `top` before it, which undoing it goes back to. */
  readonly previous?: number;
  /** The document, the memo and `final` as it left them. */
  readonly docAt: number;
  readonly memo: string;
  readonly final?: boolean;
  /** It did not enter `to` anew, so a rewind to there goes past it. */
  readonly stayed?: boolean;
  /** Which of the state's transitions it was, with the key that it had and whether it had an undo. */
  readonly taken?: {
    readonly place: number;
    readonly name: string;
    readonly key: string;
    readonly undo: boolean;
  };
  readonly error?: RecordedError;
}

// These name each field, and the protocol merges with Object.assign: spreading and rest patterns over objects of
// many shapes took a third of a worker's time.

export function standingOf({
  id,
  version,
  state,
  status,
  dueAt,
  leased,
  updatedAt,
  docAt,
  detail,
}: StateRecord): Standing {
  return Object.assign(
    { id, version, state, status, dueAt, leased, updatedAt, docAt },
    JSON.parse(detail) as Detail,
  );
}

export function recordOf(standing: Standing): StateRecord {
  const { id, version, state, status, dueAt, leased, updatedAt, docAt } = standing;
  const { memo, top, last, key, attempts, crashes, writer, numericId, docId } = standing;
  const { final, failure, rewindTo, rewound, uncopied } = standing;
  const fields = {
    memo,
    top,
    last,
    key,
    attempts,
    crashes,
    writer,
    numericId,
    docId,
    final,
    failure,
    rewindTo,
    rewound,
    uncopied,
  };
  const detail = JSON.stringify(fields satisfies Record<keyof Detail, unknown>);
  const lane = status === 'running' ? laneOf(standing) : null;
  return { id, version, state, status, lane, dueAt, leased, updatedAt, docAt, detail };
}

/** These fields, with those that start anew with each transition. */
export function afresh<Fields extends Partial<Standing>>(
  fields: Fields,
): Fields & Pick<Detail, 'key' | 'attempts' | 'crashes'> {
  return Object.assign(
    { key: randomUUID(), attempts: 0, crashes: 0, rewound: undefined as boolean | undefined },
    fields,
  );
}

export function laneOf({ state, rewindTo, uncopied }: Standing): string {
  return rewindTo !== undefined || uncopied ? CHORES : state;
}

export function jobOf(standing: Standing): Job {
  const { id, version, dueAt, leased } = standing;
  return { id, version, lane: laneOf(standing), dueAt, leased };
}

/** The id as it was pushed. */
export function idOf({ id, numericId }: Standing): Id {
  return numericId ? Number(id) : id;
}
