import {
  byUrgency,
  type Entry,
  type Job,
  type Message,
  type StateRecord,
  type Tally,
} from '../model/ports.js';
import { Heap } from '../../base/heap.js';
import { toJob } from './records.js';

/** All that is kept of one document. */
export interface Held {
  /** Its place in the order of pushes. */
  readonly n: number;
  /** Only `MemoryTables` changes it. */
  record: StateRecord;
  readonly history: Entry[];
  checkpoint?: string[];
  inbox?: { readonly messages: Message[]; readonly ids: Set<string>; unused: number };
}

interface Group {
  /** How many have a place. */
  admitted: number;
  readonly blocked: Heap<Held>;
}

/** The documents of one workflow in memory, with the indexes that spare reading them all. */
export class MemoryTables {
  /** In the order of their push. */
  readonly documents = new Map<string, Held>();
  readonly watchers = new Set<(record: StateRecord) => void>();
  /** For each lane, a heap for each combination of `leased` and `begun`. */
  readonly #lanes = new Map<string, Heap<Held>[]>();
  readonly #groups = new Map<string, Group>();
  readonly #tallies = new Map<string, Omit<Tally, 'count'> & { count: number }>();
  #pushes = 0;

  /** Adds a record, or replaces the one with its id. */
  put(record: StateRecord): Held {
    let held = this.documents.get(record.id);
    if (held) {
      this.#index(held, -1);
      held.record = record;
    } else {
      held = { n: this.#pushes++, record, history: [] };
      this.documents.set(record.id, held);
    }
    this.#index(held, 1);
    return held;
  }

  delete(held: Held): void {
    this.#index(held, -1);
    this.documents.delete(held.record.id);
  }

  due(lanes: readonly string[], by: number, limit: number): Job[] {
    return lanes
      .flatMap((lane) => this.#lanes.get(lane) ?? [])
      .flatMap((heap) => heap.leading(({ record }) => record.dueAt <= by, limit))
      .map(({ record }) => toJob(record))
      .sort(byUrgency)
      .slice(0, limit);
  }

  /** The first in the group's line, if fewer than `places` have a place. */
  nextToAdmit(name: string, places: number): Held | undefined {
    const group = this.#groups.get(name);
    return group && group.admitted < places ? group.blocked.first : undefined;
  }

  tally(): Tally[] {
    return [...this.#tallies.values()].filter(({ count }) => count).map((tally) => ({ ...tally }));
  }

  /** Enters it into the indexes, or with -1 takes it out. */
  #index(held: Held, change: 1 | -1): void {
    const { state, status, lane, leased, begun, group: name, blocked } = held.record;
    const waiting = isWaiting(held.record);
    const kind = `${status} ${waiting} ${state}`;
    ensure(this.#tallies, kind, () => ({ state, status, waiting, count: 0 })).count += change;
    if (lane === null) return;
    const method = change === 1 ? 'add' : 'delete';
    if (!blocked) ensure(this.#lanes, lane, newLane)[+leased * 2 + +!!begun]![method](held);
    if (name === undefined) return;
    const group = ensure(this.#groups, name, newGroup);
    if (blocked) group.blocked[method](held);
    else group.admitted += change;
    if (!group.admitted && !group.blocked.first) this.#groups.delete(name);
  }
}

export function isWaiting({ waitsFor, blocked }: StateRecord): boolean {
  return !!(waitsFor ?? blocked);
}

function newLane(): Heap<Held>[] {
  return Array.from(
    { length: 4 },
    () => new Heap<Held>((a, b) => a.record.dueAt - b.record.dueAt || a.n - b.n),
  );
}

function newGroup(): Group {
  return { admitted: 0, blocked: new Heap((a, b) => a.n - b.n) };
}

function ensure<Value>(map: Map<string, Value>, key: string, create: () => Value): Value {
  return map.get(key) ?? map.set(key, create()).get(key)!;
}
