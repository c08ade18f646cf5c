// Records and jobs from rows that are read as arrays.
import type { Job, StateRecord, Status } from '../../model/ports.js';
import { toJob, toRecord } from '../records.js';

export const JOB = 'documents.id, version, lane, due_at AS dueAt, leased, begun';

export type JobColumns = [
  id: string,
  version: number,
  lane: string | null,
  dueAt: number,
  leased: number,
  begun: number,
];

export const RECORD = `${JOB}, documents.state, documents.status, updated_at, doc_at, documents.detail, waits_for,
  group_name, blocked, received`;

export type RecordColumns = [
  ...JobColumns,
  state: string,
  status: Status,
  updatedAt: number,
  docAt: number,
  detail: string,
  waitsFor: StateRecord['waitsFor'] | null,
  group: string | null,
  blocked: number,
  received: number,
];

export function readJob([id, version, lane, dueAt, leased, begun]: JobColumns): Job {
  return toJob({ id, version, lane, dueAt, leased, begun });
}

export function readRecord(row: readonly [...RecordColumns, ...unknown[]]): StateRecord {
  return toRecord({
    id: row[0],
    version: row[1],
    lane: row[2],
    dueAt: row[3],
    leased: row[4],
    begun: row[5],
    state: row[6],
    status: row[7],
    updatedAt: row[8],
    docAt: row[9],
    detail: row[10],
    waitsFor: row[11],
    group: row[12],
    blocked: row[13],
    received: row[14],
  });
}
