import {
  MAX_UNUSED_MESSAGES,
  type DurableStore,
  type Entry,
  type Job,
  type Listing,
  type Loaded,
  type Message,
  type NewMessage,
  type OpenStore,
  type SendOutcome,
  type StateRecord,
  type Store,
  type StoreSettings,
  type Tally,
  type Write,
} from '../model/ports.js';
import { isWaiting, MemoryTables, type Held } from './memory-tables.js';
import { countsOf, DEFAULT_SETTINGS, toJob, toRecord } from './records.js';

/**
 * A store for tests: it behaves like `sqlite()`, and lasts as long as the object does. Workflows that are given the same
 * object share their documents, as processes share a file.
 *
 * @example
 * const orders = workflow('orders', { store: memory() });
 */
export function memory(): Store {
  const workflows = new Map<string, MemoryTables>();
  return {
    pollMs: 20,
    async open(name, settings = DEFAULT_SETTINGS) {
      if (!workflows.has(name)) workflows.set(name, new MemoryTables());
      return new MemoryStore(workflows.get(name)!, settings);
    },
  };
}

class MemoryStore implements OpenStore, DurableStore {
  readonly #tables: MemoryTables;
  readonly #documents: Map<string, Held>;
  readonly #settings: StoreSettings;
  /** What the call under way has changed, and has made due. */
  readonly #changed = new Set<Held>();
  readonly #madeDue = new Set<Held>();

  constructor(tables: MemoryTables, settings: StoreSettings) {
    this.#tables = tables;
    this.#documents = tables.documents;
    this.#settings = settings;
  }

  watch(onChange: (record: StateRecord) => void): () => void {
    this.#tables.watchers.add(onChange);
    return () => void this.#tables.watchers.delete(onChange);
  }

  async load(ids: readonly string[]): Promise<(Loaded | undefined)[]> {
    return ids.map((id) => {
      const held = this.#documents.get(id);
      return held && { record: held.record, doc: held.history[held.record.docAt]!.doc };
    });
  }

  async write(writes: readonly Write[]): Promise<boolean[]> {
    const written = writes.map((write) => this.#write(write));
    for (const { record } of writes) this.#admit(record.group);
    return this.#announce(written);
  }

  async createAll(writes: readonly Write[]): Promise<string | undefined> {
    const taken = writes.find(({ record }) => this.#documents.has(record.id));
    if (!taken) await this.write(writes);
    return taken?.record.id;
  }

  async remove(id: string, version: number): Promise<boolean> {
    const held = this.#documents.get(id);
    if (held?.record.version !== version) return false;
    this.#delete(held);
    this.#admit(held.record.group);
    return this.#announce(true);
  }

  async send(messages: readonly NewMessage[]): Promise<SendOutcome[]> {
    return this.#announce(messages.map((message) => this.#send(message)));
  }

  async messages(id: string, from?: number): Promise<Message[]> {
    const messages = this.#documents.get(id)?.inbox?.messages.slice(from) ?? [];
    return from === undefined ? messages : messages.filter(({ usedAt }) => usedAt === undefined);
  }

  async checkpoint(id: string): Promise<string[]> {
    return this.#documents.get(id)?.checkpoint?.slice() ?? [];
  }

  async history(id: string): Promise<Entry[]> {
    return this.#documents.get(id)?.history.map(({ seq, detail }) => ({ seq, detail })) ?? [];
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    return this.#documents.get(id)?.history[seq];
  }

  async due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    return this.#tables.due(lanes, by, limit);
  }

  async list({ state, status, waiting, newestFirst, after, limit }: Listing): Promise<StateRecord[]> {
    const fits = (record: StateRecord): boolean =>
      (state ?? record.state) === record.state &&
      (status ?? record.status) === record.status &&
      (waiting === undefined || waiting === isWaiting(record));
    let records = Array.from(this.#documents.values(), ({ record }) => record);
    if (!newestFirst) {
      records = records.filter((record) => record.id > (after ?? '') && fits(record));
      return records.sort((a, b) => (a.id < b.id ? -1 : 1)).slice(0, limit);
    }
    const end = after === undefined ? records.length : records.findIndex(({ id }) => id === after);
    return records.slice(0, Math.max(end, 0)).filter(fits).reverse().slice(0, limit);
  }

  async tally(): Promise<Tally[]> {
    return this.#tables.tally();
  }

  async counts(): Promise<[string, number][]> {
    return countsOf(this.#tables.tally());
  }

  async prune(by: number): Promise<number> {
    const before = this.#documents.size;
    for (const held of this.#documents.values())
      if (held.record.status === 'finished' && held.record.updatedAt <= by) this.#delete(held);
    return this.#announce(before - this.#documents.size);
  }

  async close(): Promise<void> {}

  #write({ record, expected, expectedReceived, entry, checkpoint, usedMessages }: Write): boolean {
    const before = this.#documents.get(record.id)?.record;
    const received = before?.received ?? 0;
    if (before?.version !== expected || (expectedReceived ?? received) !== received) return false;
    const { group } = before ?? record;
    // One that was not running joins its group's line.
    const blocked =
      group !== undefined && record.lane !== null && (before?.status !== 'running' || before.blocked);
    const held = this.#put(toRecord(Object.assign({}, record, { group, blocked, received })));
    if (entry) held.history.push(entry);
    if (checkpoint) {
      held.checkpoint ??= [];
      held.checkpoint.splice(checkpoint.from);
      for (const part of checkpoint.parts) held.checkpoint.push(part);
    }
    for (const seq of usedMessages ?? []) {
      const message = held.inbox?.messages[seq];
      if (!message || message.usedAt !== undefined) continue;
      held.inbox!.messages[seq] = { ...message, usedAt: record.updatedAt };
      held.inbox!.unused--;
    }
    return true;
  }

  #send({ id, name, payload, sentAt, messageId }: NewMessage): SendOutcome {
    const held = this.#documents.get(id);
    if (!held) return 'missing';
    const { record } = held;
    const inbox = (held.inbox ??= { messages: [], ids: new Set(), unused: 0 });
    if (messageId !== undefined && inbox.ids.has(messageId)) return 'repeated';
    if (record.status === 'finished') return 'finished';
    if (inbox.unused >= MAX_UNUSED_MESSAGES) return 'full';
    if (messageId !== undefined) inbox.ids.add(messageId);
    inbox.unused++;
    const received = inbox.messages.push({ seq: inbox.messages.length, name, payload, sentAt });
    const wakes = !record.leased && record.waitsFor === 'message' && sentAt < record.dueAt;
    this.#put({ ...record, received, dueAt: wakes ? sentAt : record.dueAt });
    if (wakes) this.#madeDue.add(held);
    return 'stored';
  }

  /** Gives the group's free places to those that were pushed first. */
  #admit(group: string | undefined): void {
    if (group === undefined) return;
    for (let held; (held = this.#tables.nextToAdmit(group, this.#settings.groupConcurrency));) {
      const { record } = held;
      const dueAt = record.leased ? record.dueAt : Math.max(record.dueAt, Date.now());
      this.#madeDue.add(this.#put(toRecord({ ...record, blocked: false, dueAt })));
    }
  }

  #put(record: StateRecord): Held {
    const held = this.#tables.put(record);
    this.#changed.add(held);
    return held;
  }

  #delete(held: Held): void {
    this.#tables.delete(held);
    this.#changed.add(held);
  }

  /** Ends a call. Listeners hear only now, so that none sees a batch half done. */
  #announce<Result>(result: Result): Result {
    const [changed, madeDue] = [[...this.#changed], [...this.#madeDue]];
    this.#changed.clear();
    this.#madeDue.clear();
    for (const onChange of this.#tables.watchers) for (const { record } of changed) onChange(record);
    for (const { record } of madeDue)
      if (record.lane !== null && !record.blocked) this.#settings.onDue(toJob(record));
    return result;
  }
}
