import {
  MAX_UNUSED_MESSAGES,
  type Job,
  type NewMessage,
  type SendOutcome,
  type StateRecord,
  type Write,
} from '../../model/ports.js';
import { toJob, type JobRow, type RecordRow } from '../records.js';
import type { SqliteFile } from './file.js';

export const JOB = 'documents.id, version, lane, due_at AS dueAt, leased, begun';
export const ONE = 'workflow = ? AND id = ?';
const PRUNE_PAGE = 1000;

const INSERT = `INSERT INTO documents
  (version, state, status, lane, due_at, leased, updated_at, doc_at, detail, begun, waits_for, workflow, id, group_name, blocked)
  VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`;
// One that was not running joins its group's line.
const UPDATE = `UPDATE documents
  SET version = ?, state = ?, status = ?, lane = ?, due_at = ?, leased = ?, updated_at = ?, doc_at = ?, detail = ?,
    begun = ?, waits_for = ?, blocked = ? AND (blocked OR lane IS NULL)
  WHERE ${ONE} AND version = ? AND received = coalesce(?, received)`;
const NUMBER = `(SELECT n FROM documents WHERE ${ONE})`;
const APPEND = `INSERT INTO history (document, seq, detail, doc) VALUES (${NUMBER}, ?, ?, ?)`;
const DROP_PARTS = `DELETE FROM checkpoints WHERE document = ${NUMBER} AND seq >= ?`;
const ADD_PART = `INSERT INTO checkpoints (document, seq, part) VALUES (${NUMBER}, ?, ?)`;
const USE_MESSAGE = `UPDATE messages SET used_at = coalesce(used_at, ?) WHERE document = ${NUMBER} AND seq = ?`;
const GROUP =
  'FROM documents INDEXED BY documents_group WHERE workflow = ? AND group_name = ? AND lane IS NOT NULL';

/** The changes of one transaction to one workflow. */
export class Changes {
  readonly #file: SqliteFile;
  readonly #workflow: string;
  readonly #groups = new Set<string>();
  readonly #madeDue: Job[] = [];

  constructor(file: SqliteFile, workflow: string) {
    this.#file = file;
    this.#workflow = workflow;
  }

  write({ record, expected, expectedReceived, entry, checkpoint, usedMessages }: Write): boolean {
    const [file, workflow] = [this.#file, this.#workflow];
    const { id, group } = record;
    const isInLine = +(group !== undefined && record.lane !== null);
    const { changes } =
      expected === undefined
        ? file.sql(INSERT).run(...columnsOf(record), workflow, id, group ?? null, isInLine)
        : file
            .sql(UPDATE)
            .run(...columnsOf(record), isInLine, workflow, id, expected, expectedReceived ?? null);
    if (!changes) return false;
    if (entry) file.sql(APPEND).run(workflow, id, entry.seq, entry.detail, entry.doc ?? null);
    if (checkpoint) {
      file.sql(DROP_PARTS).run(workflow, id, checkpoint.from);
      checkpoint.parts.forEach((part, place) =>
        file.sql(ADD_PART).run(workflow, id, checkpoint.from + place, part),
      );
    }
    for (const seq of usedMessages ?? []) file.sql(USE_MESSAGE).run(record.updatedAt, workflow, id, seq);
    if (group !== undefined) this.#groups.add(group);
    return true;
  }

  createAll(writes: readonly Write[]): string | undefined {
    const find = this.#file.sql(`SELECT 1 FROM documents WHERE ${ONE}`);
    const taken = writes.find(({ record }) => find.get(this.#workflow, record.id));
    if (!taken) for (const write of writes) this.write(write);
    return taken?.record.id;
  }

  send({ id, name, payload, sentAt, messageId }: NewMessage): SendOutcome {
    const file = this.#file;
    const row = file
      .sql<RecordRow & { n: number; received: number }>(
        `SELECT n, ${JOB}, status, waits_for AS waitsFor, blocked, received FROM documents WHERE ${ONE}`,
      )
      .get(this.#workflow, id);
    if (!row) return 'missing';
    const { n, received } = row;
    const earlier = 'SELECT 1 FROM messages WHERE document = ? AND message_id = ?';
    if (messageId !== undefined && file.sql(earlier).get(n, messageId)) return 'repeated';
    if (row.status === 'finished') return 'finished';
    const full = `SELECT 1 FROM messages INDEXED BY messages_unused WHERE document = ? AND used_at IS NULL
      LIMIT 1 OFFSET ${MAX_UNUSED_MESSAGES - 1}`;
    if (received >= MAX_UNUSED_MESSAGES && file.sql(full).get(n)) return 'full';

    file
      .sql(
        'INSERT INTO messages (document, seq, name, message_id, sent_at, payload) VALUES (?, ?, ?, ?, ?, ?)',
      )
      .run(n, received, name, messageId ?? null, sentAt, payload);
    const wakes = !row.leased && row.waitsFor === 'message' && sentAt < row.dueAt;
    const dueAt = wakes ? sentAt : row.dueAt;
    file.sql('UPDATE documents SET received = received + 1, due_at = ? WHERE n = ?').run(dueAt, n);
    if (wakes && row.lane !== null && !row.blocked) this.#madeDue.push(toJob({ ...row, dueAt }));
    return 'stored';
  }

  remove(id: string, version: number): boolean {
    const [gone] = this.#file
      .sql<{ n: number; name: string | null }>(
        `DELETE FROM documents WHERE ${ONE} AND version = ? RETURNING n, group_name AS name`,
      )
      .all(this.#workflow, id, version);
    if (!gone) return false;
    this.#deleteBelongings([gone.n]);
    if (gone.name !== null) this.#groups.add(gone.name);
    return true;
  }

  /** Deletes a page of finished records from beyond the row `after`. Unless that was the last, it gives where to go on. */
  prune(by: number, after: number): { count: number; next?: number } {
    const numbers = this.#file
      .sql<{ n: number }>(
        `DELETE FROM documents WHERE n IN (
           SELECT n FROM documents NOT INDEXED WHERE n > ? AND workflow = ? AND status = 'finished' AND updated_at <= ?
           ORDER BY n LIMIT ${PRUNE_PAGE}
         ) RETURNING n`,
      )
      .all(after, this.#workflow, by)
      .map(({ n }) => n);
    this.#deleteBelongings(numbers);
    return { count: numbers.length, next: numbers.length < PRUNE_PAGE ? undefined : Math.max(...numbers) };
  }

  /** Fills the free places of the groups that it has touched, and gives the jobs of all that it has made due. */
  finish(groupConcurrency: number): Job[] {
    for (const group of this.#groups) this.#admit(group, groupConcurrency);
    return this.#madeDue;
  }

  #admit(group: string, places: number): void {
    const file = this.#file;
    const first = file.sql<JobRow & { n: number }>(
      `SELECT n, ${JOB} ${GROUP} AND blocked = 1 ORDER BY n LIMIT max(0, ? - (SELECT count(*) ${GROUP} AND blocked = 0))`,
    );
    for (const row of first.all(this.#workflow, group, places, this.#workflow, group)) {
      const dueAt = row.leased ? row.dueAt : Math.max(row.dueAt, Date.now());
      file.sql('UPDATE documents SET blocked = 0, due_at = ? WHERE n = ?').run(dueAt, row.n);
      this.#madeDue.push(toJob({ ...row, dueAt }));
    }
  }

  #deleteBelongings(numbers: number[]): void {
    for (const table of ['history', 'messages', 'checkpoints'])
      this.#file
        .sql(`DELETE FROM ${table} WHERE document IN (SELECT value FROM json_each(?))`)
        .run(JSON.stringify(numbers));
  }
}

function columnsOf(record: StateRecord): (string | number | null)[] {
  const { version, state, status, lane, dueAt, leased, updatedAt, docAt, detail, begun, waitsFor } = record;
  return [version, state, status, lane, dueAt, +leased, updatedAt, docAt, detail, +!!begun, waitsFor ?? null];
}
