// What the cases are written with.
import { deepStrictEqual, ok } from 'node:assert';
import type { DurableStore, Listing, OpenStore, StateRecord, StoreSettings, Write } from '../model/ports.js';

/** Only the cases of format 2 use the methods of `DurableStore`. */
export type Subject = OpenStore & DurableStore;
export type Open = (options?: Partial<StoreSettings> & { workflow?: string }) => Promise<Subject>;
export type Case = (store: Subject, open: Open) => Promise<void>;

/** Sixteen digits, none of which may be lost. */
export const VERSION = 1_700_000_000_000_123;
export const ODD_NAMES = [
  'meta',
  '42',
  'a:b',
  '_design/x',
  'a/b?c#d%2F',
  'zażółć 😀',
  'A',
  'a',
  '__proto__',
  `'"\\`,
  'NULL',
  '{,}',
];
export const ODD_TEXT = JSON.stringify({ z: 'nul \0, lone \ud800', a: 1e21 });

export const FINISHED = { state: 'done', status: 'finished', lane: null } as const;
export const FAILED = { state: 'error', status: 'failed', lane: null } as const;
export const PAUSED = { status: 'paused', lane: null } as const;
export const RUNNING = { status: 'running', lane: 'initial' } as const;

/** The write that creates a record. */
export function first(id: string, fields?: Partial<StateRecord>): Write {
  const times = { dueAt: 1_700_000_000_000, updatedAt: 1_700_000_000_000 };
  return {
    record: {
      id,
      version: VERSION,
      state: 'initial',
      ...RUNNING,
      ...times,
      leased: false,
      docAt: 0,
      detail: '{}',
      ...fields,
    },
    entry: { seq: 0, detail: '{}', doc: '"first"' },
  };
}

/** The write that follows a record. */
export function next(
  { record }: { record: StateRecord },
  fields?: Partial<StateRecord>,
  more?: Partial<Write>,
): Write {
  return { record: { ...record, version: record.version + 1, ...fields }, expected: record.version, ...more };
}

export async function recordOf(store: OpenStore, id: string): Promise<StateRecord> {
  const [loaded] = await store.load([id], false);
  ok(loaded, `The record ${id} is missing.`);
  return loaded.record;
}

/** Changes a record as it is stored now. */
export async function update(
  store: OpenStore,
  id: string,
  fields?: Partial<StateRecord>,
  more?: Partial<Write>,
): Promise<void> {
  same(await store.write([next({ record: await recordOf(store, id) }, fields, more)]), [true]);
}

export function idsOf(records: readonly { id: string }[]): string[] {
  return records.map(({ id }) => id);
}

/** The ids of a listing, which it reads in pages of two. */
export async function listAll(store: OpenStore, listing?: Partial<Listing>): Promise<string[]> {
  const ids: string[] = [];
  for (;;) {
    const page = idsOf(await store.list({ ...listing, limit: 2, after: ids.at(-1) }));
    if (!page.length) return ids;
    ok(page.length <= 2, 'A page is longer than its limit.');
    ok(!page.some((id) => ids.includes(id)), 'A record is in two pages.');
    ids.push(...page);
  }
}

/** Strict, but for what the interface leaves open: prototypes, and an optional field that is absent or says nothing. */
export function same(actual: unknown, expected: unknown): void {
  deepStrictEqual(plain(actual), plain(expected));
}

const DEFAULTS = new Map<string, unknown>([
  ['begun', false],
  ['blocked', false],
  ['received', 0],
]);

function plain(value: unknown): unknown {
  if (Array.isArray(value)) return Array.from(value, plain);
  if (!value || typeof value !== 'object') return value;
  const fields = Object.entries(value).filter(
    ([name, field]) => field !== undefined && field !== DEFAULTS.get(name),
  );
  return Object.fromEntries(fields.map(([name, field]) => [name, plain(field)]));
}
