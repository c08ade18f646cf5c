import { randomUUID } from 'node:crypto';
import { DuctedError, toError } from '../../base/errors.js';
import { hasHelper } from '../../journal/index.js';
import { rewoundCheckpoint } from '../durable/checkpoint.js';
import { uncommittedUndos } from '../durable/rewinding.js';
import { commit, NO_CHECKPOINT, type Commit } from './commit.js';
import { failure as failureCommit } from './moves.js';
import type { Shift } from './shift.js';
import { undosOf, type Undo } from './stored-undos.js';
import type { Engine } from './engine.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { serializeError } from '../model/recorded-error.js';
import { withNewAttempt, type DocumentState } from '../model/document-state.js';
import { parseEvent, wayBack, type HistoryEvent } from '../model/history-event.js';

/** Sends the document to the error state: with `undoOnFailure`, by way of a rewind over all that can be undone. */
export async function failAndUndo(
  engine: Engine,
  lease: Lease,
  error: Error,
  start: number,
  shift: Shift,
): Promise<void> {
  const { id, state, headSeq, failure } = lease.current;
  const change = failureCommit(engine, lease, error, start, shift);
  const isDurable = engine.definition.isDurableState(state);
  if (!engine.settings.undoOnFailure || failure || isDurable) return commit(engine, lease, change);
  const history = (await engine.storage.store.history(id)).map(({ detail }) => parseEvent(detail));
  let rewindTo: number | undefined;
  for (const seq of wayBack(history, headSeq)) {
    const { transition, previous } = history[seq]!;
    if (transition?.undo || transition?.undos?.length) rewindTo = previous;
  }
  if (rewindTo !== undefined)
    Object.assign(change.patch, {
      status: 'running',
      leased: true,
      rewindTo,
      failure: { ...change.patch.failure!, isUndoing: true },
    });
  await commit(engine, lease, change);
}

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
  const undoing = lease.current.failure?.isUndoing ? lease.current.failure : undefined;
  const run = async (undos: Undo[], name: string): Promise<void> => {
    for (const [index, { step, key, data = current }] of undos.entries()) {
      if (index < (lease.current.undosDone ?? 0)) continue;
      if (hasHelper([step], 'waitFor')) onFailure(cannotWait(name));
      else await invoke(lease, engine.reporter, { step, name, doc: data, context, key }).catch(onFailure);
      if (index + 1 < undos.length) await lease.write({ leased: true, undosDone: index + 1 });
    }
  };
  /** As in a pipe, an undo that fails must not hide the failure that called for it. */
  const onFailure = (reason: unknown): void => {
    lease.throwIfEnded();
    const error = toError(reason);
    if (!undoing) throw error;
    engine.reporter.warn(lease.current, `undo ${newest.from} also failed: ${error.message}`, error);
  };
  try {
    if (lease.current.parts) {
      const { undos, generations } = await uncommittedUndos(engine, lease.current);
      await run(undos, `undo ${lease.current.failure?.state ?? state}`);
      await lease.write({ leased: true, undosDone: undefined, generations }, { checkpoint: NO_CHECKPOINT });
    }
    if (!isThere)
      await run(undosOf(engine.definition, newest, lease.current.generations), `undo ${newest.from}`);
  } catch (error) {
    lease.throwIfEnded();
    if (!undoing) return commit(engine, lease, rewindFailure(lease.current, toError(error), start));
    onFailure(error);
  }
  const arrived = goal === rewindTo;
  // Back in the error state, it is to be played from where it failed, or from the first state that the failure undid.
  const failure = undoing
    ? { state: to, key: randomUUID(), error: undoing.error, isUndoing: !arrived || undefined }
    : entered.kind === 'failure'
      ? { state: (await read(entered.previous!)).to, key: randomUUID(), error: entered.error! }
      : undefined;
  const isDocStoreBehind = arrived && !!lease.current.statusAfterSync;
  const { errorState } = engine.settings;
  const key = randomUUID();
  const end = undoing
    ? ({ state: errorState, status: engine.definition.of(errorState).length ? 'running' : 'failed' } as const)
    : ({ status: 'paused', rewound: true } as const);
  const next = failure && !undoing ? failure : { state: to, key };
  // A client without handlers cannot tell whether the state is one of a durable pipe.
  const mayBeDurable = !engine.definition.states.length || engine.definition.isDurableState(next.state);
  await commit(engine, lease, {
    writes:
      arrived && mayBeDurable && store.send
        ? { checkpoint: rewoundCheckpoint({ state: next.state, key: next.key }) }
        : undefined,
    doc: doc === current && doc === lease.doc && !isDocStoreBehind ? undefined : doc,
    event: { kind: 'rewind', from: state, to, start },
    patch: withNewAttempt({
      state: to,
      headSeq: goal,
      undosDone: undefined,
      key,
      generations: arrived ? undefined : lease.current.generations,
      docAt,
      context: packed.context,
      packed: packed.references && packed,
      final,
      failure,
      leased: !arrived,
      ...(arrived && { ...end, rewindTo: undefined }),
    }),
  });
}

function cannotWait(name: string): Error {
  const problem = `The ${name} has a waitFor(), but in a rewind no message reaches it`;
  return new DuctedError('NOT_DURABLE', `${problem}. Deploy an undo that does not wait for one.`);
}

/** A rewind stops where an undo fails. What has been undone stays so, and another `back` goes on from there. */
export function rewindFailure({ state, headSeq }: DocumentState, error: Error, start: number): Commit {
  return {
    error,
    event: { kind: 'rewind', from: state, to: state, start, error: serializeError(error) },
    patch: { status: 'paused', headSeq, rewindTo: undefined, crashes: 0 },
  };
}
