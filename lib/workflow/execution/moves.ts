// The commits that take a document to another state.
import type { SavedChange } from '../../journal/index.js';
import type { Jump } from '../../steps/single-step.js';
import type { Transition } from '../definition/definition.js';
import { withNewAttempt, type DocumentState, type StoredUndo } from '../model/document-state.js';
import { serializeError } from '../model/recorded-error.js';
import type { Commit } from './commit.js';
import type { Engine } from './engine.js';
import type { Lease } from './lease.js';
import type { Shift } from './shift.js';

/** What a handler that has succeeded leaves. */
export interface Outcome {
  readonly result: string;
  readonly context: string;
  readonly jump: Jump;
  readonly undos: StoredUndo[] | undefined;
  readonly generations: DocumentState['generations'];
  readonly changes?: SavedChange[];
}

/** `doc` is the text that the handler began with. */
export function transitionCommit(
  { definition }: Engine,
  lease: Lease,
  { from, next, place, name, undo }: Transition,
  { result, context, jump, undos, generations, changes }: Outcome,
  { doc, start, shift }: { doc: string; start: number; shift: Shift },
): Commit {
  const { key } = lease.current;
  const to = jump === undefined ? next : (jump ?? undefined);
  const final = to === undefined || !definition.of(to).length;
  // A handler of the error state mends the failure only by leading out of that state.
  const failure = (to ?? from) === from ? lease.current.failure : undefined;
  return {
    doc: result === doc && result === lease.doc ? undefined : result,
    event: {
      kind: 'transition',
      from,
      to: to ?? from,
      start,
      selfTransition: to === undefined || undefined,
      transition: { place, name, key, undo: !!undo, undos, generations: generations?.[key], changes },
    },
    patch: withNewAttempt({
      state: to ?? from,
      status: !final ? 'running' : failure ? 'failed' : 'finished',
      leased: !final && shift.shouldChain(to!),
      context,
      generations: failure && generations,
      final: final || undefined,
      failure,
    }),
  };
}

/** Sends the document, as it was before the handler, to the error state. */
export function failure(
  { definition, settings }: Engine,
  lease: Lease,
  error: Error,
  start: number,
  shift: Shift,
): Commit {
  const { state, key, failure: earlier } = lease.current;
  const { errorState } = settings;
  const recorded = serializeError(error);
  const handled = state !== errorState && definition.of(errorState).length > 0;
  return {
    error,
    event: {
      kind: 'failure',
      from: state,
      to: errorState,
      start,
      selfTransition: state === errorState || undefined,
      error: recorded,
    },
    patch: withNewAttempt({
      state: errorState,
      status: handled ? 'running' : 'failed',
      leased: handled && shift.shouldChain(errorState),
      // The first failure is the one to report, and to play from.
      failure: earlier ?? { state, key, error: recorded },
    }),
  };
}
