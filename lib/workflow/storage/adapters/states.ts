import { DuctedError, describeValue, toError } from '../../../base/errors.js';
import { KeyedMutex } from '../../../base/mutex.js';
import {
  FORMAT,
  newerFormat,
  type Entry,
  type Loaded,
  type OpenStore,
  type SimpleStore,
  type StateRecord,
  type Write,
} from '../../model/ports.js';
import { parseRecord, SYSTEM_QUEUE, type Id } from '../../model/document-state.js';
import { parseEvent } from '../../model/history-event.js';
import { metaOf, unpackContext } from '../../model/stored-context.js';
import { callUserMethod, idIn, isConflict, loadOwn, type Fields } from './call.js';
import { fieldsOf, inPlaceOf, saveNew, textOf } from './docs.js';
import { saveOrRefuse } from './refusal.js';
import { versionAt, withEntry, withoutOldest, type StoredEntry } from './versions.js';
import { withProperty } from './with-property.js';

/** A record and its history as one JSON object: a state document, or the state inside a document. */
interface StoredState extends Omit<StateRecord, 'id'> {
  readonly ducted: number;
  readonly workflow: string;
  readonly history: StoredEntry[];
}

/** How the state is kept inside the document. */
interface Embedding {
  readonly property: string;
  /** Of the document with its state. */
  readonly maxBytes: number;
  readonly onWarning: (error: Error) => void;
}

type Log = (...parts: unknown[]) => void;

/** Room for the id and the revision that a store adds. */
const ID_BYTES = 128;

/** Writes under way, by store and id: `load` and `save` are a compare-and-set only if nothing comes between them. */
const mutexes = new WeakMap<SimpleStore, KeyedMutex<string>>();

/** A store that has only `load` and `save`, as a state store. */
export class SimpleStoreAdapter implements OpenStore {
  readonly #workflow: string;
  readonly #mutex: KeyedMutex<string>;
  readonly #store: SimpleStore;
  readonly #property: string | undefined;
  readonly #embedding: Embedding | undefined;
  #hasWarned = false;

  constructor(
    workflow: string,
    store: SimpleStore,
    { embedding, log }: { embedding?: Embedding; log?: Log },
  ) {
    this.#workflow = workflow;
    this.#store = log ? withProperty(store, 'log', () => log) : store;
    this.#property = embedding?.property;
    this.#embedding = embedding;
    if (!mutexes.has(store)) mutexes.set(store, new KeyedMutex());
    this.#mutex = mutexes.get(store)!;
  }

  /** Gives the id, which the store may choose if `mayChoose`, or `undefined` if it is taken. */
  create({ record, entry }: Write, id: Id | undefined, mayChoose: boolean): Promise<Id | undefined> {
    return this.#mutex.run(record.id, async () => {
      const store = this.#storeFor(record, [entry!]);
      const held = mayChoose ? undefined : await this.#fetch(record.id, store);
      const property = this.#property;
      if (held && (!property || isKept(held[property]))) return undefined;
      const doc = property ? (held ?? fieldsOf(entry!.doc!)) : mayChoose ? {} : { id };
      this.assertPropertyFree(doc);
      const kept = this.#stateOf(record, [held ? { ...entry!, doc: textOf(held) } : entry!], doc);
      return saveNew(store, property ? { ...doc, [property]: kept } : { ...doc, ...kept }, id).then(
        idIn,
        ifConflict(undefined),
      );
    });
  }

  /** Throws if the document's state would overwrite a property of its own. */
  assertPropertyFree(doc: unknown): void {
    const property = this.#property;
    if (!property || (Object(doc) as Fields)[property] === undefined) return;
    const problem = `The document has a property ${describeValue(property)} of its own, where its state would be kept`;
    throw new DuctedError('BAD_ARGUMENT', `${problem}. Name another with embedStateInDocProp.`);
  }

  load(ids: readonly string[]): Promise<(Loaded | undefined)[]> {
    return Promise.all(
      ids.map(async (id) => {
        const held = await this.#fetch(id);
        const kept = this.#keptIn(held);
        if (!kept) return;
        const { version, state, status, lane, dueAt, leased, updatedAt, docAt, detail } = kept;
        // The store chose the id after the detail was written.
        const numericId = typeof idIn(held) === 'number' || undefined;
        const record = {
          id,
          version,
          state,
          status,
          lane,
          dueAt,
          leased,
          updatedAt,
          docAt,
          detail: JSON.stringify({ ...JSON.parse(detail), numericId }),
        };
        const live = this.#property && textOf(this.#withoutState(held!));
        return { record, doc: versionAt(kept.history, docAt) ?? live, live };
      }),
    );
  }

  write(writes: readonly Write[]): Promise<boolean[]> {
    return Promise.all(writes.map((write) => this.#mutex.run(write.record.id, () => this.#replace(write))));
  }

  async history(id: string): Promise<Entry[]> {
    return this.#keptIn(await this.#fetch(id))?.history ?? [];
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const history = await this.history(id);
    return history[seq] && { seq, detail: history[seq].detail, doc: versionAt(history, seq) };
  }

  due = unsupported('Finding overdue documents');
  list = unsupported('list()');
  counts = unsupported('counts()');
  prune = unsupported('prune()');

  async close(): Promise<void> {}

  async #replace(write: Write): Promise<boolean> {
    const { record, expected, entry } = write;
    // A conflict may also come from somebody who only edited the document, so look again.
    for (let tries = 0; tries < 10; tries++) {
      let held: Fields | undefined;
      const look = async (): Promise<boolean> => {
        held = await this.#fetch(record.id, this.#storeFor(record));
        return !!held && this.#keptIn(held)?.version === expected;
      };
      if (!(await look())) return false;
      const { history } = this.#keptIn(held)!;
      const store = this.#storeFor(record, entry ? [...history, entry] : history);
      const save = async (): Promise<unknown> => callUserMethod(store, 'save', this.#updated(held!, write));
      const saveUnchanged = async (): Promise<void> => {
        if (await look()) await callUserMethod(store, 'save', held);
        if (!(await look())) throw new Error('The write was stored after all, or another was.');
      };
      const saving = entry ? saveOrRefuse(save, saveUnchanged) : save();
      if (await saving.then(() => true, ifConflict(false))) return true;
    }
    return false;
  }

  /** What is to be saved in the place of `held`. */
  #updated(held: Fields, { record, entry }: Write): Fields {
    const before = this.#keptIn(held)!;
    const history = entry ? withEntry(before.history, entry) : before.history;
    if (!this.#property) return inPlaceOf(held, { ...this.#stateOf(record, history) });
    const isRestored = record.docAt !== before.docAt || (entry && record.detail.includes('"rewound":true'));
    const version = isRestored ? versionAt(history, record.docAt) : undefined;
    const body = version === undefined ? held : fieldsOf(version);
    return inPlaceOf(held, { ...body, [this.#property]: this.#stateOf(record, history, body) });
  }

  /** Ids travel as text, but a store may know the document by a number. */
  async #fetch(id: string, store = this.#storeFor()): Promise<Fields | undefined> {
    return (await loadOwn(store, id)) ?? (`${Number(id)}` === id ? loadOwn(store, Number(id)) : undefined);
  }

  /** The meta is inside the document, so before a first `load` it may not be known. */
  #storeFor(record?: StateRecord, history?: readonly Entry[]): SimpleStore {
    if (!this.#property) return this.#store;
    return withProperty(this.#store, 'meta', () => {
      const { context, packed } = record ? parseRecord(record) : {};
      if (!packed || !history) return context ? metaOf(context) : {};
      return metaOf(unpackContext(packed.stored, (seq) => parseEvent(history[seq]!.detail).texts!).context);
    });
  }

  /** Inside `body`, it gives up the oldest versions rather than pass `maxDocBytes`, though none during a rewind. */
  #stateOf({ id, ...record }: StateRecord, history: StoredEntry[], body?: Fields): StoredState {
    const state = { ducted: FORMAT, workflow: this.#workflow, ...record, history };
    if (!this.#embedding || record.lane === SYSTEM_QUEUE) return state;
    const { maxBytes, property, onWarning } = this.#embedding;
    const whole = `${textOf(this.#withoutState(body!))}${JSON.stringify({ [property]: state })}`;
    const excess = Buffer.byteLength(whole) + ID_BYTES - maxBytes;
    if (excess <= 0) return state;
    const problem = `With its history, the document ${describeValue(id)} is over maxDocBytes, so back() loses its oldest versions`;
    if (!this.#hasWarned)
      onWarning(
        new DuctedError('TOO_LARGE', `${problem}. Add a store for the history, or raise maxDocBytes.`),
      );
    this.#hasWarned = true;
    return { ...state, history: withoutOldest(history, excess) };
  }

  #keptIn(held: Fields | undefined): StoredState | undefined {
    const kept = this.#property ? held?.[this.#property] : held;
    if (!isKept(kept)) return;
    if (kept.ducted > FORMAT) throw newerFormat(`The state of ${describeValue(idIn(held))}`, kept.ducted);
    return kept.workflow === this.#workflow ? kept : undefined;
  }

  #withoutState({ [this.#property!]: _state, ...doc }: Fields): Fields {
    return doc;
  }
}

function isKept(value: unknown): value is StoredState {
  return typeof (value as StoredState | undefined)?.ducted === 'number';
}

function ifConflict<Answer>(answer: Answer): (error: unknown) => Answer {
  return (error) => {
    if (!isConflict(error)) throw toError(error);
    return answer;
  };
}

function unsupported(what: string): () => Promise<never> {
  const fix =
    'Keep the states in sqlite(), postgres() or couchdb(), or in a store with the whole Store interface.';
  return () =>
    Promise.reject(
      new DuctedError('UNSUPPORTED', `${what} needs more of a store than load and save. ${fix}`),
    );
}
