import { randomUUID } from 'node:crypto';
import { assertArgument } from '../../../base/checks.js';
import { toError } from '../../../base/errors.js';
import { decode, encode } from '../../model/encoding.js';
import type { SimpleStore } from '../../model/ports.js';
import type { Id } from '../../model/document-state.js';
import { metaOf } from '../../model/stored-context.js';
import { Refusal, saveOrRefuse } from './refusal.js';
import { withProperty } from './with-property.js';
import { callUserMethod, idIn, isConflict, loadOwn, type Fields } from './call.js';

/** A doc store. Documents pass as encoded text, without the `_rev` that belongs to the store. */
export class DocStoreAdapter {
  readonly #store: SimpleStore;

  constructor(store: SimpleStore) {
    this.#store = store;
  }

  /** The document that the store holds under that id; or else this one, saved. */
  async adopt(id: Id | undefined, text: string, context: string): Promise<{ id: Id; doc: string }> {
    const held = id === undefined ? undefined : await this.read(id, context);
    if (held !== undefined) return { id: id!, doc: held };
    try {
      const saved = await saveNew(this.#storeFor(context), fieldsOf(text));
      return { id: idIn(saved)!, doc: textOf(saved) };
    } catch (error) {
      const winner = isConflict(error) && id !== undefined ? await this.read(id, context) : undefined;
      if (winner === undefined) throw toError(error);
      return { id: id!, doc: winner };
    }
  }

  async read(id: Id, context: string): Promise<string | undefined> {
    const doc = await loadOwn(this.#storeFor(context), id);
    try {
      return doc && textOf(doc);
    } catch (error) {
      throw new Refusal('The doc store gave a document that a workflow cannot hold', error);
    }
  }

  /** `beforeSaving` may throw, to call it off. */
  async write(id: Id, text: string, context: string, beforeSaving: () => Promise<void>): Promise<void> {
    const store = this.#storeFor(context);
    let held: Fields | undefined;
    const look = async (): Promise<void> => {
      held = await loadOwn(store, id);
      await beforeSaving();
    };
    await look();
    await saveOrRefuse(
      async () => callUserMethod(store, 'save', inPlaceOf(held ?? { id }, fieldsOf(text))),
      async () => {
        await look();
        if (!held) throw new Error('There is nothing to save again.');
        await callUserMethod(store, 'save', held);
        await look();
      },
    );
  }

  #storeFor(context: string): SimpleStore {
    return withProperty(this.#store, 'meta', () => metaOf(context));
  }
}

/** Saves a document that the store does not have. One with no id gets it from the store, or else gets `ownId`. */
export async function saveNew(store: SimpleStore, doc: Fields, ownId: Id = randomUUID()): Promise<Fields> {
  if (idIn(doc) === undefined) {
    const sent = { ...doc };
    const saved = await callUserMethod(store, 'save', sent).catch(() => undefined);
    const { id, _id } = (idIn(saved) === undefined ? sent : saved) as Fields;
    if ((id ?? _id ?? undefined) !== undefined)
      return { ...doc, ...(id !== undefined && { id }), ...(_id !== undefined && { _id }) };
    doc = { ...doc, id: ownId };
  }
  const id = idIn(await callUserMethod(store, 'save', { ...doc }));
  return id === undefined || `${id}` === `${idIn(doc)}` ? doc : { ...doc, id };
}

/** `doc` with the id and the revision of `held`, whatever a handler did to them. */
export function inPlaceOf(held: Fields, doc: Fields): Fields {
  const copy = { ...doc };
  for (const key of ['id', '_id', '_rev']) {
    if (held[key] === undefined) delete copy[key];
    else copy[key] = held[key];
  }
  return copy;
}

export function textOf({ _rev, ...doc }: Fields): string {
  return encode(doc, 'doc');
}

export function fieldsOf(text: string): Fields {
  const doc = decode(text);
  assertArgument(
    doc && typeof doc === 'object' && !Array.isArray(doc),
    'A document for a doc store',
    'an object',
    doc,
  );
  const { _rev, ...fields } = doc as Fields;
  return fields;
}
