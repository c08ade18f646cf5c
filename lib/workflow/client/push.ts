import { randomUUID } from 'node:crypto';
import { assertArgument, checkOptions } from '../../base/checks.js';
import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { encode } from '../model/encoding.js';
import type { Engine } from '../execution/engine.js';
import { idIn } from '../storage/adapters/call.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';
import type { Write } from '../model/ports.js';
import { checkStorableName, type Settings } from '../model/settings.js';
import {
  serializeEvent,
  withNewAttempt,
  idOf,
  jobOf,
  serializeRecord,
  type HistoryEvent,
  type Id,
  type DocumentState,
} from '../model/document-state.js';
import { checkId } from '../storage/storage.js';

/** A document as it was when it was pushed. */
export interface EncodedDocument {
  readonly id: Id | undefined;
  readonly doc: string;
  readonly context: string;
  readonly group: string | undefined;
}

export interface PushOptions<Doc> {
  /** Documents of one group start in the order of their push, `groupConcurrency` at a time. */
  group?: string | ((doc: Doc) => string | undefined);
}

/** Checks and encodes at once, so that the caller may go on changing its object. */
export function encodeDocument(
  { maxDocBytes }: Settings,
  doc: unknown,
  meta: unknown = {},
  options: PushOptions<never> = {},
  what = 'doc',
): EncodedDocument {
  const { group: given } = checkOptions('push()', options, ['group']);
  assertArgument(doc !== undefined, `push(): ${what}`, 'a document', doc);
  assertArgument(meta && typeof meta === 'object', 'push(): meta', 'an object', meta);
  const id = idIn(doc);
  if (id !== undefined) checkId(id);
  const group = typeof given === 'function' ? given(doc as never) : given;
  if (group !== undefined) checkStorableName(`push(): the group of ${what}`, group);
  return {
    id,
    group,
    doc: encode(doc, what, maxDocBytes),
    context: `{"meta":${encode(meta, 'meta', maxDocBytes)}}`,
  };
}

/** Stores and queues all of them, or, if one has an id that is taken, none. Only a race or a fault leaves a part. */
export async function pushMany(engine: Engine, documents: EncodedDocument[]): Promise<Id[]> {
  const seen = new Set<string>();
  const checks = documents.map(async ({ id }) => {
    if (id === undefined) return;
    const isRepeated = seen.has(`${id}`);
    seen.add(`${id}`);
    if (isRepeated || (await engine.storage.peek(`${id}`)))
      throw duplicate(engine, id, ' None of these documents was stored.');
  });
  await Promise.all(checks);
  const outcomes = await Promise.allSettled(documents.map((encoded) => push(engine, encoded)));
  return outcomes.map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
}

/** Stores the document, and then queues it. */
export async function push(engine: Engine, encoded: EncodedDocument): Promise<Id> {
  const { storage, reporter } = engine;
  const { store, docs } = storage;
  if (encoded.group !== undefined) storage.durable('A group');
  const { id: docId, doc } = docs ? await docs.adopt(encoded.id, encoded.doc) : encoded;
  const current = initialState(engine, docId ?? randomUUID(), encoded, docs && docId);
  const write = writeOf(current, doc);
  // Only a store of the user's own may choose the id.
  const id =
    store instanceof SimpleStoreAdapter
      ? await store.create(write, encoded.id ?? docId, encoded.id === undefined)
      : (await storage.write(write))
        ? idOf(current)
        : undefined;
  if (id === undefined) {
    // The earlier push may have died before it queued the document, and this may be its second try.
    const earlier = await storage.peek(current.id).catch(() => undefined);
    if (earlier?.status === 'running' && !storage.needsSweeping)
      await storage.enqueue(jobOf(earlier)).catch(() => {});
    throw duplicate(engine, idOf(current));
  }
  const stored = `${id}` === current.id ? current : { ...current, id: `${id}` };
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

function initialState(
  { settings }: Engine,
  id: Id,
  { context, group }: EncodedDocument,
  docId: Id | undefined,
): DocumentState {
  const now = Date.now();
  return withNewAttempt({
    id: `${id}`,
    state: settings.initialState,
    status: 'running' as const,
    dueAt: now,
    leased: false,
    updatedAt: now,
    docAt: 0,
    headSeq: 0,
    lastSeq: 0,
    context,
    group,
    leaseOwner: '',
    numericId: typeof id === 'number' || undefined,
    docId,
    // Not 1: an id may be pruned and pushed again, and no version of its earlier life may come up again.
    version: now * 1000,
  });
}

function writeOf(current: DocumentState, doc: string): Write {
  const { state: to, updatedAt: now, context } = current;
  const event: HistoryEvent = { kind: 'push', to, start: now, end: now, docAt: 0, context };
  return { record: serializeRecord(current), entry: { seq: 0, detail: serializeEvent(event), doc } };
}

function duplicate({ storage }: Engine, id: Id, more = ''): DuctedError {
  const problem = `The workflow ${describeValue(storage.workflow)} already has a document ${describeValue(id)}`;
  return new DuctedError(
    'DUPLICATE',
    `${problem}. Give this one another id, or take that one back and play it.${more}`,
  );
}
