import type { LoadedDocument } from '../storage/storage.js';
import type { Engine } from './engine.js';
import type { Lease, Patch, Writes } from './lease.js';
import { addWaits } from './past-waits.js';
import { packContext } from '../model/stored-context.js';
import { jobOf } from '../model/document-state.js';
import { serializeEvent, type HistoryEvent } from '../model/history-event.js';

export const NO_CHECKPOINT = { from: 0, parts: [] };

/** One step of a document's history, ready to be committed. */
export interface Commit {
  /** With `leased`, the same worker goes on with the document. */
  readonly patch: Patch;
  readonly event?: Omit<HistoryEvent, 'docAt' | 'context' | 'texts' | 'final' | 'end'>;
  /** The document's text, if it has changed. Unless `patch.docAt` says where it is stored, it goes into the entry. */
  readonly doc?: string;
  /** The error that the event has the record of. */
  readonly error?: Error;
  /** Given by a transition that stores its place. Any other leaves no checkpoint. */
  readonly writes?: Omit<Writes, 'entry'>;
  /** Called before anybody is told. */
  readonly onStored?: () => void;
}

/**
 * The one commit point: a compare-and-set of the record, with its entry. All that follows it (the copy in the doc
 * store, the next job) can be told from the record, so whoever finds it after a crash does the rest.
 */
export async function commit(
  engine: Engine,
  lease: Lease,
  { patch, event: draft, doc, error, writes, onStored }: Commit,
): Promise<void> {
  const { current } = lease;
  const seq = current.lastSeq + 1;
  const isNew = doc !== undefined && patch.docAt === undefined;
  const { status = current.status, docAt = isNew ? seq : current.docAt, context = current.context } = patch;
  const { final } = 'final' in patch ? patch : current;
  const { packed, texts } = draft ? packContext(context, patch.packed ?? current.packed, seq) : {};
  const event: HistoryEvent | undefined =
    draft &&
    Object.assign(
      { end: Date.now(), previous: current.headSeq, docAt, context: packed?.stored ?? context, texts, final },
      draft,
      current.waited && { waited: current.waited },
    );
  const mustCopy = doc !== undefined && !!engine.storage.docs;
  const entry = event && { seq, detail: serializeEvent(event), doc: isNew ? doc : undefined };
  // That of a failed document is for `play`, and stays for as long as the failure does.
  const isSpent =
    current.parts && event?.kind === 'transition' && !patch.failure && (current.failure || !writes);
  await lease.write(
    Object.assign(
      event ? { docAt, headSeq: seq, lastSeq: seq } : { docAt },
      patch,
      event
        ? { packed, waited: undefined }
        : patch.waiting && { waited: addWaits(current.waited, patch.waiting) },
      mustCopy && ({ status: 'running', leased: true, statusAfterSync: status } as const),
    ),
    {
      entry,
      checkpoint: isSpent ? NO_CHECKPOINT : writes?.checkpoint,
      usedMessages: writes?.usedMessages,
      expectedReceived: writes?.expectedReceived,
    } satisfies Record<keyof Writes, unknown>,
  );
  onStored?.();
  if (doc !== undefined) [lease.doc, lease.externalDoc] = [doc, undefined];
  if (event) engine.reporter.committed(lease.current, event, lease.doc, error);
  if (mustCopy) await syncDocStore(engine, lease, !!patch.leased);
  else await afterCommit(engine, lease);
}

/** Changes a record as it was found, and gives false if somebody else has written it meanwhile. */
export function commitIfUnchanged(engine: Engine, found: LoadedDocument, patch: Patch): Promise<boolean> {
  return engine.leases.hold(engine.storage, found, async (lease) => {
    await commit(engine, lease, { patch }).catch((error) => {
      if (!lease.lost) throw error;
    });
    return !lease.lost;
  });
}

/** Brings the doc store up to date with a commit. */
export async function syncDocStore(engine: Engine, lease: Lease, shouldChain: boolean): Promise<void> {
  const { id, docId = id, statusAfterSync, context } = lease.current;
  await engine.storage.docs?.write(docId, lease.doc, context, async () => {
    // The doc store knows nothing of leases. So just before it is written, make sure of this one.
    if (lease.current.dueAt - Date.now() < engine.settings.leaseMs / 2) await lease.write({ leased: true });
  });
  await lease.write({
    status: statusAfterSync,
    statusAfterSync: undefined,
    leased: shouldChain && statusAfterSync === 'running',
  });
  await afterCommit(engine, lease);
}

/** Runs `work`. If that is cut short and the lease is still good, lets go of the document without using up an attempt. */
export async function releaseOnError(engine: Engine, lease: Lease, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    const dueAt = Date.now() + (lease.ended ? 0 : 1000);
    if (!lease.lost && lease.current.leased)
      await commit(engine, lease, { patch: { dueAt } }).catch(() => {});
    throw error;
  }
}

/** Queues a document that was let go, or tells of one that has come to rest. */
async function afterCommit({ storage, reporter, results }: Engine, { current, doc }: Lease): Promise<void> {
  if (current.leased) return;
  // It is committed whatever the queue says, and a job that is missing is made again from the store.
  if (current.status === 'running') return storage.enqueue(jobOf(current)).catch(reporter.onBackendError);
  if (current.status !== 'paused') reporter.ended(current, doc);
  results.notify({ current, doc });
}
