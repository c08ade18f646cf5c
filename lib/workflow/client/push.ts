import { assertArgument, checkOptions } from '../../base/checks.js';
import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { encode } from '../model/encoding.js';
import type { Engine } from '../execution/engine.js';
import { idIn } from '../storage/adapters/call.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';
import { newId } from '../model/new-id.js';
import type { Write } from '../model/ports.js';
import { checkStorableName, type Settings } from '../model/settings.js';
import {
  withNewAttempt,
  idOf,
  jobOf,
  serializeRecord,
  type Id,
  type DocumentState,
} from '../model/document-state.js';
import { serializeEvent, type HistoryEvent } from '../model/history-event.js';
import { packContext } from '../model/stored-context.js';
import { checkId } from '../storage/storage.js';

/** A document as it was when it was pushed. */
export interface EncodedDocument {
  readonly id: Id | undefined;
  readonly doc: string;
  readonly context: string;
  readonly group: string | undefined;
}

export interface PushOptions<Doc> {
  /** Documents of one group start in the order of their push, `groupConcurrency` at a time. 42 and '42' are one group. */
  group?: Id | ((doc: Doc) => Id | undefined);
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
  const key = typeof given === 'function' ? given(doc as never) : given;
  const group = Number.isFinite(key) ? `${key}` : key;
  if (group !== undefined) checkStorableName(`push(): the group of ${what}`, group);
  return {
    id,
    group,
    doc: encode(doc, what, maxDocBytes),
    context: `{"meta":${encode(meta, 'meta', maxDocBytes)}}`,
  };
}

const warnedOfGroupInMeta = new WeakSet<Engine>();

/** For `push(doc, { group })`, which is valid but would lose the order in silence. */
export function warnOfGroupInMeta(engine: Engine): void {
  if (warnedOfGroupInMeta.has(engine)) return;
  warnedOfGroupInMeta.add(engine);
  engine.reporter.warn(
    undefined,
    'push(doc, { group }) stores that as the meta, and puts the document in no group. For a group, write push(doc, {}, { group }). To keep it as the meta, add {} as a third argument.',
  );
}

const NONE_STORED = ' None of these documents was stored.';

/** By workflow and id: the call of `pushMany` in this process that is storing it. */
const pushing = new Map<string, Promise<unknown>>();

/** Stores and queues all of them, or, if one has an id that is taken, none. */
export async function pushMany(engine: Engine, documents: EncodedDocument[]): Promise<Id[]> {
  const { store, docs, workflow } = engine.storage;
  const ids = new Map<string, Id>();
  for (const { id, group } of documents) {
    if (group !== undefined) engine.storage.durable('A group');
    if (id === undefined) continue;
    if (ids.has(`${id}`)) throw duplicate(engine, id, NONE_STORED);
    ids.set(`${id}`, id);
  }
  if (!ids.size && !docs) return allOf(documents.map((encoded) => push(engine, encoded)));
  if (store.createAll && !docs) return createAll(engine, documents);
  // To look and then to write is no transaction, so calls that share an id take turns: across processes if the store can.
  const keys = Array.from(ids.keys(), (id) => `${workflow}\0${id}`);
  const earlier = new Set(keys.flatMap((key) => pushing.get(key) ?? []));
  const pushed = Promise.allSettled(earlier).then(async () => {
    const release = await store.claim?.([...ids.keys()]);
    try {
      const checks = Array.from(ids, async ([text, id]) => {
        if (await engine.storage.peek(text)) throw duplicate(engine, id, NONE_STORED);
      });
      await Promise.all(checks);
      return await (store.createAll
        ? createAll(engine, documents)
        : allOf(documents.map((each) => push(engine, each))));
    } finally {
      await release?.();
    }
  });
  for (const key of keys) pushing.set(key, pushed);
  try {
    return await pushed;
  } finally {
    for (const key of keys) if (pushing.get(key) === pushed) pushing.delete(key);
  }
}

/** Stores the document, and then queues it. */
export async function push(engine: Engine, encoded: EncodedDocument): Promise<Id> {
  const { storage } = engine;
  const { store, docs } = storage;
  if (encoded.group !== undefined) storage.durable('A group');
  const adopted = docs && (await docs.adopt(encoded.id, encoded.doc, encoded.context));
  const { current, write } = prepare(engine, encoded, adopted);
  // Only a store of the user's own may choose the id.
  const id =
    store instanceof SimpleStoreAdapter
      ? await store.create(write, encoded.id ?? adopted?.id, encoded.id === undefined)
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
  return enqueue(engine, `${id}` === current.id ? current : { ...current, id: `${id}` }, id);
}

async function createAll(engine: Engine, documents: EncodedDocument[]): Promise<Id[]> {
  const { store, docs } = engine.storage;
  const adopted =
    docs && (await allOf(documents.map(({ id, doc, context }) => docs.adopt(id, doc, context))));
  const prepared = documents.map((encoded, place) => prepare(engine, encoded, adopted?.[place]));
  const taken = await store.createAll!(prepared.map(({ write }) => write));
  const states = prepared.map(({ current }) => current);
  if (taken !== undefined) throw duplicate(engine, idOf(states.find(({ id }) => id === taken)!), NONE_STORED);
  return allOf(states.map((current) => enqueue(engine, current, idOf(current))));
}

async function enqueue({ storage, reporter }: Engine, stored: DocumentState, id: Id): Promise<Id> {
  reporter.verbose(stored, 'pushed');
  // The store has it queued once it has a place in its group.
  if (stored.group !== undefined) return id;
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

/** As `Promise.all`, but it rejects only once all have settled. */
async function allOf<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  return (await Promise.allSettled(promises)).map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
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

/** The first record and entry. `adopted` is the document as the doc store has it. */
function prepare(
  engine: Engine,
  encoded: EncodedDocument,
  adopted: { id: Id; doc: string } | undefined,
): { current: DocumentState; write: Write } {
  const { id = newId(), doc } = adopted ?? encoded;
  const { packed, texts } = packContext(encoded.context, undefined, 0);
  const current = Object.assign(initialState(engine, id, encoded, adopted?.id), { packed });
  const { state: to, updatedAt: now } = current;
  const context = packed?.stored ?? encoded.context;
  const event: HistoryEvent = { kind: 'push', to, start: now, end: now, docAt: 0, context, texts };
  return {
    current,
    write: { record: serializeRecord(current), entry: { seq: 0, detail: serializeEvent(event), doc } },
  };
}

function duplicate({ storage }: Engine, id: Id, more = ''): DuctedError {
  const problem = `The workflow ${describeValue(storage.workflow)} already has a document ${describeValue(id)}`;
  return new DuctedError(
    'DUPLICATE',
    `${problem}. Give this one another id, or take that one back and play it.${more}`,
  );
}
