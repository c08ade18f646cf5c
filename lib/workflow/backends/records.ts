// What the stores of format 2 have in common.
import type { Job, Message, StateRecord, StoreSettings, Tally } from '../model/ports.js';

export const DEFAULT_SETTINGS: StoreSettings = { groupConcurrency: 1, onDue() {} };

/** A record as a database gives it, where a flag may be a number and an absent field null. */
export type RecordRow = Omit<StateRecord, 'leased' | 'begun' | 'waitsFor' | 'group' | 'blocked'> & {
  readonly leased: boolean | number;
  readonly begun?: boolean | number;
  readonly waitsFor?: StateRecord['waitsFor'] | null;
  readonly group?: string | null;
  readonly blocked?: boolean | number;
};

export type JobRow = Pick<RecordRow, 'id' | 'version' | 'lane' | 'dueAt' | 'leased' | 'begun'>;

export type MessageRow = Omit<Message, 'usedAt'> & { readonly usedAt: number | null };

/** The record, with only those optional fields that say something. */
export function toRecord(row: RecordRow): StateRecord {
  const { id, version, state, status, lane, dueAt, updatedAt, docAt, detail } = row;
  const record: { -readonly [Field in keyof StateRecord]: StateRecord[Field] } = {
    id,
    version,
    state,
    status,
    lane,
    dueAt,
    leased: !!row.leased,
    updatedAt,
    docAt,
    detail,
  };
  if (row.begun) record.begun = true;
  if (row.waitsFor) record.waitsFor = row.waitsFor;
  if (typeof row.group === 'string') record.group = row.group;
  if (row.blocked) record.blocked = true;
  if (row.received) record.received = row.received;
  return record;
}

/** The job for a record that is running. */
export function toJob({ id, version, lane, dueAt, leased, begun }: JobRow): Job {
  const job = { id, version, lane: lane!, dueAt, leased: !!leased };
  return begun ? { ...job, begun: true } : job;
}

export function toMessage({ usedAt, ...message }: MessageRow): Message {
  return usedAt === null ? message : { ...message, usedAt };
}

export function countsOf(tallies: readonly Tally[]): [state: string, count: number][] {
  const counts = new Map<string, number>();
  for (const { state, count } of tallies) counts.set(state, (counts.get(state) ?? 0) + count);
  return [...counts];
}
