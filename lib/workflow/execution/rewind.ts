import { randomUUID } from 'node:crypto';
import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { commit, type Commit } from './commit.js';
import type { Definition, Transition } from '../definition/definition.js';
import type { Engine } from './engine.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { serializeError } from '../model/recorded-error.js';
import {
  parseEvent,
  withNewAttempt,
  type HistoryEvent,
  type DocumentState,
} from '../model/document-state.js';

/** Undoes the newest entry that stands, or, with none left to undo, pauses the document. */
export async function rewindOne(engine: Engine, lease: Lease): Promise<void> {
  const { store } = engine.storage;
  const { id, headSeq, state, rewindTo } = lease.current;
  const read = async (seq: number): Promise<HistoryEvent> => parseEvent((await store.entry(id, seq))!.detail);
  const start = Date.now();
  const newest = await read(headSeq);
  const isThere = headSeq === rewindTo;
  const goal = isThere ? headSeq : newest.previous!;
  const entered = isThere ? newest : await read(goal);
  const { to, docAt, context, final } = entered;
  const doc = docAt === lease.current.docAt ? lease.doc : (await store.entry(id, docAt))!.doc!;
  const current = await engine.storage.currentDoc(lease);
  try {
    const step = isThere ? undefined : undoOf(engine.definition, newest);
    const key = `${newest.transition?.key}:undo`;
    if (step)
      await invoke(lease, engine.reporter, {
        step,
        name: `undo ${newest.from}`,
        doc: current,
        context: newest.context,
        key,
      });
  } catch (error) {
    lease.throwIfEnded();
    return commit(engine, lease, rewindFailure(lease.current, toError(error), start));
  }
  const arrived = goal === rewindTo;
  // Back in the error state, it is to be played from where it failed.
  const failure =
    entered.kind === 'failure'
      ? { state: entered.from!, key: randomUUID(), error: entered.error! }
      : undefined;
  await commit(engine, lease, {
    doc: doc === current && doc === lease.doc ? undefined : doc,
    event: { kind: 'rewind', from: state, to, start },
    patch: withNewAttempt({
      state: to,
      headSeq: goal,
      docAt,
      context,
      final,
      failure,
      leased: !arrived,
      ...(arrived && { status: 'paused', rewindTo: undefined, rewound: true }),
    }),
  });
}

/** A rewind stops where an undo fails. What has been undone stays so, and another `back` goes on from there. */
export function rewindFailure({ state, headSeq }: DocumentState, error: Error, start: number): Commit {
  return {
    error,
    event: { kind: 'rewind', from: state, to: state, start, error: serializeError(error) },
    patch: { status: 'paused', headSeq, rewindTo: undefined, crashes: 0 },
  };
}

/** The undo of the transition that made this entry. A deploy may have moved it, so it is known by several marks. */
export function undoOf(
  definition: Definition,
  { from, to, transition: taken, selfTransition }: HistoryEvent,
): Transition['undo'] {
  if (!taken) return;
  const marks: ((transition: Transition) => boolean)[] = [
    ({ next }) => next === (selfTransition ? undefined : to),
    ({ name }) => name === taken.name,
    ({ place }) => place === taken.place,
  ];
  let candidates = definition.of(from!);
  let marked = false;
  for (const mark of marks) {
    if (!candidates.some(mark) || (mark === marks[2] && !marked)) continue;
    candidates = candidates.filter(mark);
    marked = true;
  }
  const undo = marked ? candidates[0]!.undo : undefined;
  if (undo || !taken.undo) return undo;
  const problem = `The transition from ${describeValue(from)} to ${describeValue(to)} had an undo, which this definition lacks`;
  throw new DuctedError(
    'UNKNOWN_TRANSITION',
    `${problem}. Define it again, with an undo that does nothing if need be.`,
  );
}
