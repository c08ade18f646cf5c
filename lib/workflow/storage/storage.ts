import { format } from 'node:util';
import { DuctedError, describeValue } from '../../base/errors.js';
import { isStoreRequired } from '../worker-switch.js';
import { keepUntilSettled, settlesWithin } from '../../base/promises.js';
import { batched } from './batcher.js';
import { DocStoreAdapter } from './adapters/docs.js';
import { inProcessQueue, simpleQueueAdapter } from './adapters/queue.js';
import { SimpleStoreAdapter } from './adapters/states.js';
import { turnIfDue } from './event-loop.js';
import { pollingQueue } from './polling.js';
import { watchingQueue } from './watching.js';
import { NEVER } from '../model/ports.js';
import type {
  DurableStore,
  NewMessage,
  SendOutcome,
  Job,
  Loaded,
  OpenQueue,
  OpenStore,
  QueueSettings,
  Store,
  Write,
} from '../model/ports.js';
import { checkStorableName, isFullBackend, type Settings } from '../model/settings.js';
import { entriesOf, unpackContext, type PackedContext, type StoredContext } from '../model/stored-context.js';
import { parseRecord, type Id, type DocumentState } from '../model/document-state.js';
import { parseEvent } from '../model/history-event.js';

/** How long closing waits for the queue to take jobs. A worker makes again those that are lost. */
const LAST_JOBS_MS = 2000;

/** A document as it was loaded. `doc` is its stored text, and `externalDoc` what a doc store holds, where that is known. */
export interface LoadedDocument {
  readonly current: DocumentState;
  readonly doc: string;
  readonly externalDoc?: string;
}

/** The back ends of one workflow, open, with single calls gathered into batches. */
export class Storage {
  readonly workflow: string;
  readonly store: OpenStore;
  readonly queue: OpenQueue;
  /** The doc store, if documents are copied to it after each commit. */
  readonly docs: DocStoreAdapter | undefined;
  /** The queue may lose a job, and the store can tell. */
  readonly needsSweeping: boolean;
  /** A worker may go on with a document's next transition. A queue of the user's own gets to see each one instead. */
  readonly mayChain: boolean;
  /** The store is inside this process and tells of each change, so nothing polls it, and no lease is renewed. */
  readonly isWatched: boolean;
  /** Equal for two workflows that keep their states in one place, as far as that can be told. */
  identity: unknown;
  readonly write: (write: Write) => Promise<boolean>;
  readonly enqueue: (job: Job) => Promise<void>;
  /** Only for a store that `durable` accepts. */
  readonly send: (message: NewMessage) => Promise<SendOutcome>;
  /** The jobs on their way to the queue for what the store has made due, which no call waits for. */
  readonly #madeDue = new Set<Promise<unknown>>();
  readonly #load: (id: string) => Promise<Loaded | undefined>;
  readonly #peek: (id: string) => Promise<Loaded | undefined>;

  /** `fallback` makes the store, if the settings name none. */
  static async open(
    settings: Settings,
    queueSettings: QueueSettings,
    fallback: () => Store,
  ): Promise<Storage> {
    const { workflow } = queueSettings;
    const { docStore, queue: given } = settings;
    const states = settings.store ?? settings.stateStore;
    let store: OpenStore;
    let pollMs = 0;
    let identity: unknown = states ?? docStore;
    let storage: Storage | undefined;
    const onDue = (job: Job): void => {
      if (storage)
        keepUntilSettled(storage.#madeDue, storage.enqueue(job).catch(queueSettings.onBackendError));
    };
    if (states && !isFullBackend(states))
      store = new SimpleStoreAdapter(workflow, states as never, {
        log: (...parts) => settings.verbose?.(format(...parts)),
      });
    else if (!states && docStore)
      store = new SimpleStoreAdapter(workflow, docStore, {
        embedding: {
          property: settings.embedStateInDocProp,
          maxBytes: settings.maxDocBytes,
          onWarning: queueSettings.onBackendError,
        },
      });
    else {
      const port = (states as Store | undefined) ?? fallback();
      if (port.pollMs === undefined && !given) {
        throw new DuctedError(
          'BAD_ARGUMENT',
          `The store of ${describeValue(workflow)} needs a queue. Add queue: bullmq(url).`,
        );
      }
      pollMs = port.pollMs ?? 0;
      identity = port.address ?? states ?? process.cwd();
      const mustExist = isStoreRequired(workflow);
      store = await port.open(workflow, { groupConcurrency: settings.groupConcurrency, onDue, mustExist });
    }
    try {
      const own = store instanceof SimpleStoreAdapter;
      const port = given
        ? isFullBackend(given)
          ? given
          : simpleQueueAdapter(given as never)
        : own
          ? inProcessQueue()
          : store.watch
            ? watchingQueue(store)
            : pollingQueue(store, pollMs);
      storage = new Storage(workflow, store, await port.open(queueSettings), settings);
      storage.identity = identity;
      return storage;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  private constructor(workflow: string, store: OpenStore, queue: OpenQueue, settings: Settings) {
    const { docStore, queue: given } = settings;
    this.workflow = workflow;
    this.store = store;
    this.queue = queue;
    this.docs =
      docStore && (settings.store ?? settings.stateStore) ? new DocStoreAdapter(docStore) : undefined;
    this.needsSweeping = !!given && !(store instanceof SimpleStoreAdapter);
    this.mayChain = !given || isFullBackend(given);
    this.isWatched = !!store.watch && !given;
    const sizeOf = ({ record, entry }: Write): number => record.detail.length * 2 + (entry?.doc?.length ?? 0);
    // The user's own store takes one document at a time: a batch would only make one fault the fault of all.
    const gather: typeof batched =
      store instanceof SimpleStoreAdapter ? alone : store.watch ? inProcess : batched;
    this.write = gather(
      (writes: Write[]) => store.write(writes),
      ({ record }) => record.id,
      sizeOf,
    );
    // Without a queue of its own, adding only wakes the worker.
    const add =
      !given && !(store instanceof SimpleStoreAdapter)
        ? (job: Job) => queue.add([job])
        : batched<Job, void>(
            (jobs) => queue.add(jobs),
            ({ id }) => id,
          );
    this.enqueue = (job) => (job.dueAt >= NEVER ? Promise.resolve() : add(job));
    this.send = gather(
      (messages: NewMessage[]) => store.send!(messages),
      ({ id }) => id,
      ({ payload }) => payload.length,
    );
    this.#load = gather((ids: string[]) => store.load(ids, true), String, undefined, true);
    this.#peek = gather((ids: string[]) => store.load(ids, false), String, undefined, true);
  }

  async load(id: string): Promise<LoadedDocument | undefined> {
    const loaded = await this.#load(id);
    if (!loaded) return;
    const found = { current: parseRecord(loaded.record), doc: loaded.doc!, externalDoc: loaded.live };
    if (!found.current.packed) return found;
    try {
      const packed = await this.unpack(id, found.current.packed.stored);
      return { ...found, current: { ...found.current, context: packed.context, packed } };
    } catch (error) {
      // It was pruned between the two reads.
      if ((error as DuctedError).code !== 'NOT_FOUND') throw error;
    }
  }

  /** Reads the large texts that a context refers to. */
  async unpack(id: string, stored: StoredContext): Promise<PackedContext> {
    const texts = new Map<number, readonly string[]>();
    for (const seq of entriesOf(stored)) {
      const entry = await this.store.entry(id, seq);
      if (!entry) throw this.missing(id);
      texts.set(seq, parseEvent(entry.detail).texts!);
    }
    return unpackContext(stored, (seq) => texts.get(seq)!);
  }

  /** Without the document. */
  async peek(id: string): Promise<DocumentState | undefined> {
    const loaded = await this.#peek(id);
    return loaded && parseRecord(loaded.record);
  }

  /** Throws unless there is such a document. */
  async find(id: Id): Promise<LoadedDocument> {
    checkId(id);
    const found = await this.load(`${id}`);
    if (!found) throw this.missing(id);
    return found;
  }

  /** The store, if it has what format 2 added. Otherwise `what` is refused. */
  durable(what: string): DurableStore {
    if (this.store.send) return this.store as DurableStore;
    const problem = `${what} needs messages, checkpoints or indexes that the store of ${describeValue(this.workflow)} lacks`;
    throw new DuctedError('UNSUPPORTED', `${problem}. Use sqlite(), postgres() or memory().`);
  }

  missing(id: Id): DuctedError {
    return new DuctedError(
      'NOT_FOUND',
      `The workflow ${describeValue(this.workflow)} has no document ${describeValue(id)}. It was never pushed here, or it was pruned or removed.`,
    );
  }

  /** The text of the document that the next handler is to get: it may have been edited in its doc store. */
  async currentDoc({ current, doc, externalDoc }: LoadedDocument): Promise<string> {
    if (!this.docs || current.statusAfterSync) return externalDoc ?? doc;
    return (await this.docs.read(current.docId ?? current.id, current.context)) ?? doc;
  }

  async close(): Promise<void> {
    if (this.#madeDue.size) await settlesWithin(LAST_JOBS_MS, Promise.all(this.#madeDue));
    await this.queue.close().finally(() => this.store.close());
  }
}

export function checkId(id: unknown): asserts id is Id {
  if (!Number.isFinite(id)) checkStorableName("A document's id, if it is no number,", id);
}

function alone<Item, Answer>(
  many: (items: Item[]) => Promise<Answer[] | void>,
): (item: Item) => Promise<Answer> {
  return async (item) => (await many([item]))![0]!;
}

/** A store inside this process gains nothing from batches, and its answers never let the event loop turn. */
function inProcess<Item, Answer>(
  many: (items: Item[]) => Promise<Answer[] | void>,
): (item: Item) => Promise<Answer> {
  const one = alone(many);
  return (item) => turnIfDue()?.then(() => one(item)) ?? one(item);
}
