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
import type { Id } from '../../model/document-state.js';
import { callUserMethod, idIn, isConflict, loadOwn, type Fields } from './call.js';
import { fieldsOf, inPlaceOf, saveNew, textOf } from './docs.js';

/** A record and its history as one JSON object: a state document, or the state inside a document. */
interface StoredState extends Omit<StateRecord, 'id'> {
  readonly ducted: number;
  readonly workflow: string;
  readonly history: Entry[];
}

/** Writes under way, by store and id: `load` and `save` are a compare-and-set only if nothing comes between them. */
const mutexes = new WeakMap<SimpleStore, KeyedMutex<string>>();

/** A store that has only `load` and `save`, as a state store. With `property`, the state is kept inside the document. */
export class SimpleStoreAdapter implements OpenStore {
  readonly #workflow: string;
  readonly #mutex: KeyedMutex<string>;
  readonly #store: SimpleStore;
  readonly #property: string | undefined;

  constructor(workflow: string, store: SimpleStore, property?: string) {
    this.#workflow = workflow;
    this.#store = store;
    this.#property = property;
    if (!mutexes.has(store)) mutexes.set(store, new KeyedMutex());
    this.#mutex = mutexes.get(store)!;
  }

  /** Gives the id, which the store may choose if `mayChoose`, or `undefined` if it is taken. */
  create({ record, entry }: Write, id: Id | undefined, mayChoose: boolean): Promise<Id | undefined> {
    return this.#mutex.run(record.id, async () => {
      const held = mayChoose ? undefined : await this.#fetch(record.id);
      const property = this.#property;
      if (held && (!property || isKept(held[property]))) return undefined;
      const doc = property ? (held ?? fieldsOf(entry!.doc!)) : mayChoose ? {} : { id };
      this.assertPropertyFree(doc);
      const kept = this.#shouldChain(record, [held ? { ...entry!, doc: textOf(held) } : entry!]);
      return saveNew(this.#store, property ? { ...doc, [property]: kept } : { ...doc, ...kept }, id).then(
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
        return {
          record,
          doc: kept.history[docAt]!.doc,
          live: this.#property && textOf(this.#withoutState(held!)),
        };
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
    return (await this.history(id))[seq];
  }

  due = unsupported('Finding overdue documents');
  list = unsupported('list()');
  counts = unsupported('counts()');
  prune = unsupported('prune()');

  async close(): Promise<void> {}

  async #replace({ record, expected, entry }: Write): Promise<boolean> {
    // A conflict may also come from somebody who only edited the document, so look again.
    for (let tries = 0; tries < 10; tries++) {
      const held = await this.#fetch(record.id);
      const before = this.#keptIn(held);
      if (!held || !before || before.version !== expected) return false;
      const kept = this.#shouldChain(record, entry ? [...before.history, entry] : before.history);
      const isRestored = record.docAt !== before.docAt || (entry && record.detail.includes('"rewound":true'));
      const body = this.#property && (isRestored ? fieldsOf(kept.history[record.docAt]!.doc!) : held);
      const doc = inPlaceOf(held, body ? { ...body, [this.#property!]: kept } : { ...kept });
      if (await callUserMethod(this.#store, 'save', doc).then(() => true, ifConflict(false))) return true;
    }
    return false;
  }

  /** Ids travel as text, but a store may know the document by a number. */
  async #fetch(id: string): Promise<Fields | undefined> {
    return (
      (await loadOwn(this.#store, id)) ??
      (`${Number(id)}` === id ? loadOwn(this.#store, Number(id)) : undefined)
    );
  }

  #shouldChain({ id: _id, ...record }: StateRecord, history: Entry[]): StoredState {
    return { ducted: FORMAT, workflow: this.#workflow, ...record, history };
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
