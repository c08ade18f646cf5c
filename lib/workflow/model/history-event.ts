// What the workflow keeps in the `detail` of an entry. This is stored: see docs/workflows/workflow-format.md.
import type { SavedChange } from '../../journal/index.js';
import type { PastWait, StoredUndo } from './document-state.js';
import type { RecordedError } from './recorded-error.js';
import type { StoredContext } from './stored-context.js';

/** What an entry says. */
export interface HistoryEvent {
  readonly kind: 'push' | 'transition' | 'failure' | 'play' | 'rewind';
  readonly from?: string;
  readonly to: string;
  readonly start: number;
  readonly end: number;
  /** The `headSeq` before it, which undoing it goes back to. */
  readonly previous?: number;
  /** The document, the context and `final` as it left them. */
  readonly docAt: number;
  readonly context: StoredContext;
  /** The large texts that it brought into the context. */
  readonly texts?: readonly string[];
  readonly final?: boolean;
  /** Self-transition: not a target for a rewind. */
  readonly selfTransition?: boolean;
  /** Which of the state's transitions it was, with the key that it had and whether it had an undo. */
  readonly transition?: {
    readonly place: number;
    readonly name: string;
    readonly key: string;
    readonly undo: boolean;
    /** Those of the undoable steps that succeeded in it, oldest first. Format 1 has no such list. */
    readonly undos?: StoredUndo[];
    readonly generations?: Record<string, number>;
    /** What steps have done to the top level of a durable pipe. */
    readonly changes?: SavedChange[];
  };
  readonly error?: RecordedError;
  /** The newest waits that led up to it, oldest first. */
  readonly waited?: PastWait[];
}

type StoredEvent = Omit<HistoryEvent, 'context' | 'selfTransition' | 'transition'> & {
  memo: StoredContext;
  stayed?: boolean;
  taken?: HistoryEvent['transition'];
};

export function parseEvent(detail: string): HistoryEvent {
  const { memo, stayed, taken, ...rest } = JSON.parse(detail) as StoredEvent;
  return { ...rest, context: memo, selfTransition: stayed, transition: taken };
}

export function serializeEvent(event: HistoryEvent): string {
  return JSON.stringify({
    kind: event.kind,
    from: event.from,
    to: event.to,
    start: event.start,
    end: event.end,
    previous: event.previous,
    docAt: event.docAt,
    memo: event.context,
    texts: event.texts,
    final: event.final,
    stayed: event.selfTransition,
    taken: event.transition,
    error: event.error,
    waited: event.waited,
  } satisfies Record<keyof StoredEvent, unknown>);
}

/** The `seq`s of the entries that stand, from `headSeq` back to the push. */
export function wayBack(history: readonly HistoryEvent[], headSeq: number): number[] {
  const way = [];
  for (let seq: number | undefined = headSeq; seq !== undefined; seq = history[seq]!.previous) way.push(seq);
  return way;
}
