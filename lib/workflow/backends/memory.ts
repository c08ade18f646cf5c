import type { Entry, Job, Listing, Loaded, OpenStore, StateRecord, Store, Write } from '../model/ports.js';
import { byUrgency } from '../model/ports.js';

/** A store for tests: it behaves like `sqlite()`, and lasts as long as the object does. */
export function memory(): Store {
  const workflows = new Map<string, MemoryStore>();
  return {
    pollMs: 20,
    open: async (name) => workflows.get(name) ?? workflows.set(name, new MemoryStore()).get(name)!,
  };
}

class MemoryStore implements OpenStore {
  readonly #documents = new Map<string, { record: StateRecord; history: Entry[] }>();
  readonly #running = new Map<string, StateRecord>();

  async load(ids: readonly string[]): Promise<(Loaded | undefined)[]> {
    return ids.map((id) => {
      const held = this.#documents.get(id);
      return held && { record: held.record, doc: held.history[held.record.docAt]!.doc };
    });
  }

  async write(writes: readonly Write[]): Promise<boolean[]> {
    return writes.map(({ record, expected, entry }) => {
      const { record: before, history = [] } = this.#documents.get(record.id) ?? {};
      if (before?.version !== expected) return false;
      if (entry) history.push(entry);
      this.#documents.set(record.id, { record, history });
      if (record.lane === null) this.#running.delete(record.id);
      else this.#running.set(record.id, record);
      return true;
    });
  }

  async history(id: string): Promise<Entry[]> {
    return this.#documents.get(id)?.history.map(({ seq, detail }) => ({ seq, detail })) ?? [];
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    return this.#documents.get(id)?.history[seq];
  }

  async due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    const due = [...this.#running.values()].filter(({ lane, dueAt }) => dueAt <= by && lanes.includes(lane!));
    due.sort(byUrgency);
    return due
      .slice(0, limit)
      .map(({ id, version, lane, dueAt, leased }) => ({ id, version, lane: lane!, dueAt, leased }));
  }

  async list({ state, status, after = '', limit }: Listing): Promise<StateRecord[]> {
    const fits = (record: StateRecord): boolean =>
      record.id > after &&
      (state ?? record.state) === record.state &&
      (status ?? record.status) === record.status;
    return this.#records()
      .filter(fits)
      .sort((a, b) => (a.id < b.id ? -1 : 1))
      .slice(0, limit);
  }

  async counts(): Promise<[string, number][]> {
    const counts = new Map<string, number>();
    for (const { state } of this.#records()) counts.set(state, (counts.get(state) ?? 0) + 1);
    return [...counts];
  }

  async prune(by: number): Promise<number> {
    const old = this.#records().filter(({ status, updatedAt }) => status === 'finished' && updatedAt <= by);
    for (const { id } of old) this.#documents.delete(id);
    return old.length;
  }

  async close(): Promise<void> {}

  #records(): StateRecord[] {
    return Array.from(this.#documents.values(), ({ record }) => record);
  }
}
