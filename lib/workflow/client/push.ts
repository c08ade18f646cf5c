import { randomUUID } from 'node:crypto';
import { assertArgument } from '../../base/checks.js';
import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { encode } from '../model/encoding.js';
import type { Engine } from '../execution/engine.js';
import { idIn } from '../storage/adapters/call.js';
import { OwnStates } from '../storage/adapters/states.js';
import type { Write } from '../model/ports.js';
import type { Settings } from '../model/settings.js';
import {
  afresh,
  idOf,
  jobOf,
  recordOf,
  type Happening,
  type Id,
  type Standing,
} from '../model/document-state.js';
import { checkId } from '../storage/storage.js';

/** A document as it was when it was pushed. */
export interface Parcel {
  readonly id: Id | undefined;
  readonly doc: string;
  readonly memo: string;
}

/** Checks and encodes at once, so that the caller may go on changing its object. */
export function parcelOf({ maxDocBytes }: Settings, doc: unknown, meta: unknown = {}, what = 'doc'): Parcel {
  assertArgument(doc !== undefined, `push(): ${what}`, 'a document', doc);
  assertArgument(meta && typeof meta === 'object', 'push(): meta', 'an object', meta);
  const id = idIn(doc);
  if (id !== undefined) checkId(id);
  return { id, doc: encode(doc, what, maxDocBytes), memo: `{"meta":${encode(meta, 'meta', maxDocBytes)}}` };
}

/** Stores and queues all of them, or, if one has an id that is taken, none. Only a race or a fault leaves a part. */
export async function pushMany(engine: Engine, parcels: Parcel[]): Promise<Id[]> {
  const seen = new Set<string>();
  const checks = parcels.map(async ({ id }) => {
    if (id === undefined) return;
    const isRepeated = seen.has(`${id}`);
    seen.add(`${id}`);
    if (isRepeated || (await engine.storage.peek(`${id}`)))
      throw duplicate(engine, id, ' None of these documents was stored.');
  });
  await Promise.all(checks);
  const outcomes = await Promise.allSettled(parcels.map((parcel) => push(engine, parcel)));
  return outcomes.map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
}

/** Stores the document, and then queues it. */
export async function push(engine: Engine, parcel: Parcel): Promise<Id> {
  const { storage, reporter } = engine;
  const { store, docs } = storage;
  const { id: docId, doc } = docs ? await docs.adopt(parcel.id, parcel.doc) : parcel;
  const standing = first(engine, docId ?? randomUUID(), parcel.memo, docs && docId);
  const write = writeOf(standing, doc);
  // Only a store of the user's own may choose the id.
  const id =
    store instanceof OwnStates
      ? await store.create(write, parcel.id ?? docId, parcel.id === undefined)
      : (await storage.write(write))
        ? idOf(standing)
        : undefined;
  if (id === undefined) {
    // The earlier push may have died before it queued the document, and this may be its second try.
    const earlier = await storage.peek(standing.id).catch(() => undefined);
    if (earlier?.status === 'running' && !storage.needsSweeping)
      await storage.enqueue(jobOf(earlier)).catch(() => {});
    throw duplicate(engine, idOf(standing));
  }
  const stored = `${id}` === standing.id ? standing : { ...standing, id: `${id}` };
  reporter.verbose(stored, 'pushed');
  await storage.enqueue(jobOf(stored)).catch((cause) => {
    const fix = storage.needsSweeping
      ? 'A worker queues it once the queue is back.'
      : 'To queue it, cancel and play it.';
    throw new DuctedError(
      'NOT_QUEUED',
      `The document ${describeValue(id)} is stored, but not queued. ${fix} ${toError(cause).message}`,
      { cause },
    );
  });
  return id;
}

function first({ settings }: Engine, id: Id, memo: string, docId: Id | undefined): Standing {
  const now = Date.now();
  return afresh({
    id: `${id}`,
    state: settings.initialState,
    status: 'running' as const,
    dueAt: now,
    leased: false,
    updatedAt: now,
    docAt: 0,
    top: 0,
    last: 0,
    memo,
    writer: '',
    numericId: typeof id === 'number' || undefined,
    docId,
    // Not 1: an id may be pruned and pushed again, and no version of its earlier life may come up again.
    version: now * 1000,
  });
}

function writeOf(standing: Standing, doc: string): Write {
  const { state: to, updatedAt: now, memo } = standing;
  const happening: Happening = { kind: 'push', to, start: now, end: now, docAt: 0, memo };
  return { record: recordOf(standing), entry: { seq: 0, detail: JSON.stringify(happening), doc } };
}

function duplicate({ storage }: Engine, id: Id, more = ''): DuctedError {
  const problem = `The workflow ${describeValue(storage.workflow)} already has a document ${describeValue(id)}`;
  return new DuctedError(
    'DUPLICATE',
    `${problem}. Give this one another id, or take that one back and play it.${more}`,
  );
}
