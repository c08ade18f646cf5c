import type { Engine } from './engine.js';
import type { Lease, Patch } from './lease.js';
import { jobOf, type Happening } from '../model/document-state.js';

/** One step of a document's history, ready to be committed. */
export interface Change {
  /** With `leased`, the same worker goes on with the document. */
  readonly patch: Patch;
  readonly happening?: Omit<Happening, 'docAt' | 'memo' | 'final' | 'previous' | 'end'>;
  /** The document's text, if it has changed. Unless `patch.docAt` says where it is stored, it goes into the entry. */
  readonly doc?: string;
  /** The error that the happening has the record of. */
  readonly error?: Error;
}

/**
 * The one commit point: a compare-and-set of the record, with its entry. All that follows it (the copy in the doc
 * store, the next job) can be told from the record, so whoever finds it after a crash does the rest.
 */
export async function commit(
  engine: Engine,
  lease: Lease,
  { patch, happening, doc, error }: Change,
): Promise<void> {
  const { standing } = lease;
  const seq = standing.last + 1;
  const isNew = doc !== undefined && patch.docAt === undefined;
  const { status = standing.status, docAt = isNew ? seq : standing.docAt, memo = standing.memo } = patch;
  const { final } = 'final' in patch ? patch : standing;
  const said: Happening | undefined =
    happening && Object.assign({ end: Date.now(), previous: standing.top, docAt, memo, final }, happening);
  const mustCopy = doc !== undefined && !!engine.storage.docs;
  await lease.write(
    Object.assign(
      said ? { docAt, top: seq, last: seq } : { docAt },
      patch,
      mustCopy && ({ status: 'running', leased: true, uncopied: status } as const),
    ),
    said && { seq, detail: JSON.stringify(said), doc: isNew ? doc : undefined },
  );
  if (doc !== undefined) [lease.doc, lease.live] = [doc, undefined];
  if (said) engine.reporter.happened(lease.standing, said, lease.doc, error);
  if (mustCopy) await copy(engine, lease, !!patch.leased);
  else await follow(engine, lease);
}

/** Brings the doc store up to date with a commit. */
export async function copy(engine: Engine, lease: Lease, keep: boolean): Promise<void> {
  const { id, docId = id, uncopied } = lease.standing;
  await engine.storage.docs?.write(docId, lease.doc, async () => {
    // The doc store knows nothing of leases. So just before it is written, make sure of this one.
    if (lease.standing.dueAt - Date.now() < engine.settings.leaseMs / 2) await lease.write({ leased: true });
  });
  await lease.write({ status: uncopied, uncopied: undefined, leased: keep && uncopied === 'running' });
  await follow(engine, lease);
}

/** Runs `work`. If that is cut short and the lease is still good, lets go of the document without using up an attempt. */
export async function handingBack(engine: Engine, lease: Lease, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    const dueAt = Date.now() + (lease.ended ? 0 : 1000);
    if (!lease.lost && lease.standing.leased)
      await commit(engine, lease, { patch: { dueAt } }).catch(() => {});
    throw error;
  }
}

/** Queues a document that was let go, or tells of one that has come to rest. */
async function follow({ storage, reporter, results }: Engine, { standing, doc }: Lease): Promise<void> {
  if (standing.leased) return;
  // It is committed whatever the queue says, and a job that is missing is made again from the store.
  if (standing.status === 'running') return storage.enqueue(jobOf(standing)).catch(reporter.trouble);
  if (standing.status !== 'paused') reporter.ended(standing, doc);
  results.tell({ standing, doc });
}
