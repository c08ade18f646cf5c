import { randomUUID } from 'node:crypto';
import { toError } from '../../base/errors.js';
import { commit, type Commit } from './commit.js';
import { undosOf } from './stored-undos.js';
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
  const { to, docAt, final } = entered;
  const packed = await engine.storage.unpack(id, entered.context);
  const { context } = await engine.storage.unpack(id, newest.context);
  const doc = docAt === lease.current.docAt ? lease.doc : (await store.entry(id, docAt))!.doc!;
  const current = await engine.storage.currentDoc(lease);
  try {
    const undos = isThere ? [] : undosOf(engine.definition, newest);
    for (const [index, { step, key, data = current }] of undos.entries()) {
      if (index < (lease.current.undosDone ?? 0)) continue;
      const name = `undo ${newest.from}`;
      await invoke(lease, engine.reporter, { step, name, doc: data, context, key });
      if (index + 1 < undos.length) await lease.write({ leased: true, undosDone: index + 1 });
    }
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
  const isDocStoreBehind = arrived && !!lease.current.statusAfterSync;
  await commit(engine, lease, {
    doc: doc === current && doc === lease.doc && !isDocStoreBehind ? undefined : doc,
    event: { kind: 'rewind', from: state, to, start },
    patch: withNewAttempt({
      state: to,
      headSeq: goal,
      undosDone: undefined,
      generations: undefined,
      docAt,
      context: packed.context,
      packed: packed.references && packed,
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
