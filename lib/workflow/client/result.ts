import type { Engine } from '../execution/engine.js';
import type { DocumentState, Id } from '../model/document-state.js';
import { decode } from '../model/encoding.js';
import { deserializeError } from '../model/recorded-error.js';
import type { LoadedDocument } from '../storage/storage.js';

/** Those who waited together share one read of the doc store. */
const texts = new WeakMap<LoadedDocument, Promise<string>>();

/** Waits for the finished document, or throws the error that it failed with. */
export async function result({ results, storage }: Engine, id: Id, signal?: AbortSignal): Promise<unknown> {
  const found = await results.until(`${id}`, isOver, signal);
  if (found.current.status === 'failed') throw deserializeError(found.current.failure!.error);
  if (storage.docs && !texts.has(found)) texts.set(found, storage.currentDoc(found));
  return decode(await (texts.get(found) ?? storage.currentDoc(found)));
}

function isOver({ status }: DocumentState): boolean {
  return status === 'finished' || status === 'failed';
}
