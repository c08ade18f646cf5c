// What the inspector and the command know of a workflow, beyond its public operations.
import type { Engine } from '../execution/engine.js';
import { WAKE, type DocumentState, type Id } from '../model/document-state.js';
import { parseEvent, type HistoryEvent } from '../model/history-event.js';
import type { Message } from '../model/ports.js';
import { checkId } from '../storage/storage.js';

/** On a workflow: calls a function with its open engine, such as `workflow[USE]((engine) => details(engine, id))`. */
export const USE: unique symbol = Symbol.for('ducted.workflow.use');

export interface Details {
  readonly current: DocumentState;
  /** Oldest first, at the index of their `seq`. An event's `docAt` is the entry that holds the document as it left it. */
  readonly history: HistoryEvent[];
  readonly messages: Message[];
}

export async function details(engine: Engine, id: Id): Promise<Details> {
  const { storage } = engine;
  checkId(id);
  // Without the document, which may be large.
  const current = await storage.peek(`${id}`);
  if (!current) throw storage.missing(id);
  const entries = (await storage.store.history(current.id)).slice(0, current.lastSeq + 1);
  const messages = (await storage.store.messages?.(current.id)) ?? [];
  return {
    current,
    history: entries.map(({ detail }) => parseEvent(detail)),
    messages: messages.filter(({ name }) => name !== WAKE),
  };
}

/** The encoded document of an entry. */
export async function documentAt({ storage }: Engine, id: Id, seq: number): Promise<string | undefined> {
  return (await storage.store.entry(`${id}`, seq))?.doc;
}
