import {
  MAX_UNUSED_MESSAGES,
  type Job,
  type NewMessage,
  type SendOutcome,
  type StateRecord,
  type Write,
} from '../../model/ports.js';
import { toJob, type JobRow, type RecordRow } from '../records.js';
import { AS_ARRAYS, type SqliteFile } from './file.js';
import { JOB } from './rows.js';
import { KIND, kindOf, TallyChanges, type Kind } from './tallies.js';

export const ONE = 'workflow = ? AND id = ?';
const PRUNE_PAGE = 1000;
const MAX_LEASED_ROWS = 10_000;

const INSERT = `INSERT INTO documents
  (version, state, status, lane, due_at, leased, updated_at, doc_at, detail, begun, waits_for, workflow, id, group_name, blocked)
  VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`;
// One that was not running has to join its group's line.
const PRIOR = `SELECT n, blocked OR lane IS NULL, ${KIND} FROM documents
  WHERE ${ONE} AND version = ? AND received = coalesce(?, received)`;
const UPDATE = `UPDATE documents
  SET version = ?, state = ?, status = ?, lane = ?, due_at = ?, leased = ?, updated_at = ?, doc_at = ?, detail = ?,
    begun = ?, waits_for = ?, blocked = ?
  WHERE n = ?`;
const UPDATE_LEASED = `${UPDATE} AND ${ONE} AND version = ? AND received = coalesce(?, received)
  AND leased = 1 AND lane IS NOT NULL AND blocked = 0`;
const APPEND = 'INSERT INTO history (document, seq, detail, doc) VALUES (?, ?, ?, ?)';
const DROP_PARTS = 'DELETE FROM checkpoints WHERE document = ? AND seq >= ?';
const ADD_PART = 'INSERT INTO checkpoints (document, seq, part) VALUES (?, ?, ?)';
const USE_MESSAGE = 'UPDATE messages SET used_at = coalesce(used_at, ?) WHERE document = ? AND seq = ?';
const GROUP =
  'FROM documents INDEXED BY documents_group WHERE workflow = ? AND group_name = ? AND lane IS NOT NULL';

interface Row {
  readonly n: number;
  readonly kind: Kind;
}

/** The changes of one transaction to one workflow. */
export class Changes {
  readonly #file: SqliteFile;
  readonly #workflow: string;
  readonly #leasedRows: Map<string, number>;
  readonly #groups = new Set<string>();
  readonly #madeDue: Job[] = [];
  readonly #tallies = new TallyChanges();

  /**
   * `leasedRows` lasts from one transaction to the next: by id, the numbers of the rows that this connection has leased.
   * It saves a read for each commit, and one that is stale does no harm.
   */
  constructor(file: SqliteFile, workflow: string, leasedRows: Map<string, number>) {
    this.#leasedRows = leasedRows;
    this.#file = file;
    this.#workflow = workflow;
  }

  write(write: Write): boolean {
    const { record, expected, entry, checkpoint, usedMessages } = write;
    const file = this.#file;
    const n =
      expected === undefined
        ? this.#insert(record)
        : (this.#updateLeased(write, expected) ?? this.#update(write, expected));
    if (n === undefined || !record.leased) this.#leasedRows.delete(record.id);
    else if (this.#leasedRows.size < MAX_LEASED_ROWS) this.#leasedRows.set(record.id, n);
    // A lease that was lost leaves its entry behind.
    else this.#leasedRows.clear();
    if (n === undefined) return false;
    if (entry) file.sql(APPEND).run(n, entry.seq, entry.detail, entry.doc ?? null);
    if (checkpoint) {
      file.sql(DROP_PARTS).run(n, checkpoint.from);
      checkpoint.parts.forEach((part, place) => file.sql(ADD_PART).run(n, checkpoint.from + place, part));
    }
    for (const seq of usedMessages ?? []) file.sql(USE_MESSAGE).run(record.updatedAt, n, seq);
    if (record.group !== undefined) this.#groups.add(record.group);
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
      .sql<Row & { name: string | null }>(
        `DELETE FROM documents WHERE ${ONE} AND version = ? RETURNING n, ${KIND} AS kind, group_name AS name`,
      )
      .all(this.#workflow, id, version);
    if (!gone) return false;
    this.#afterDelete([gone]);
    if (gone.name !== null) this.#groups.add(gone.name);
    return true;
  }

  /** Deletes a page of finished records from beyond the row `after`. Unless that was the last, it gives where to go on. */
  prune(by: number, after: number): { count: number; next?: number } {
    const gone = this.#file
      .sql<Row>(
        `DELETE FROM documents WHERE n IN (
           SELECT n FROM documents NOT INDEXED WHERE n > ? AND workflow = ? AND status = 'finished' AND updated_at <= ?
           ORDER BY n LIMIT ${PRUNE_PAGE}
         ) RETURNING n, ${KIND} AS kind`,
      )
      .all(after, this.#workflow, by);
    this.#afterDelete(gone);
    const next = gone.length < PRUNE_PAGE ? undefined : Math.max(...gone.map(({ n }) => n));
    return { count: gone.length, next };
  }

  /** Fills the free places of the groups that it has touched, and gives the jobs of all that it has made due. */
  finish(groupConcurrency: number): Job[] {
    for (const group of this.#groups) this.#admit(group, groupConcurrency);
    this.#tallies.store(this.#file, this.#workflow);
    return this.#madeDue;
  }

  /** Gives the number of the new row, unless the id is taken. */
  #insert(record: StateRecord): number | undefined {
    const blocked = needsPlace(record);
    const { changes, lastInsertRowid } = this.#file
      .sql(INSERT)
      .run(...columnsOf(record), this.#workflow, record.id, record.group ?? null, +blocked);
    if (!changes) return undefined;
    this.#tallies.move(null, kindOf(record, blocked));
    return Number(lastInsertRowid);
  }

  /** As `#update`, for a row that is leased and has its place: the tallies leave that out, so it need not be read first. */
  #updateLeased({ record, expectedReceived }: Write, expected: number): number | undefined {
    const n = this.#leasedRows.get(record.id);
    if (n === undefined) return undefined;
    const { changes } = this.#file
      .sql(UPDATE_LEASED)
      .run(...columnsOf(record), 0, n, this.#workflow, record.id, expected, expectedReceived ?? null);
    if (!changes) return undefined;
    this.#tallies.move(null, kindOf(record, false));
    return n;
  }

  /** Gives the number of the row, if that was as expected. */
  #update({ record, expectedReceived }: Write, expected: number): number | undefined {
    const prior = this.#file
      .sql<[n: number, hasNoPlace: number, kind: Kind]>(PRIOR, AS_ARRAYS)
      .get(this.#workflow, record.id, expected, expectedReceived ?? null);
    if (!prior) return undefined;
    const [n, hasNoPlace, kind] = prior;
    const blocked = needsPlace(record) && !!hasNoPlace;
    this.#file.sql(UPDATE).run(...columnsOf(record), +blocked, n);
    this.#tallies.move(kind, kindOf(record, blocked));
    return n;
  }

  #admit(group: string, places: number): void {
    const file = this.#file;
    const first = file.sql<Row & JobRow>(
      `SELECT n, ${JOB}, ${KIND} AS kind ${GROUP} AND blocked = 1
       ORDER BY n LIMIT max(0, ? - (SELECT count(*) ${GROUP} AND blocked = 0))`,
    );
    for (const row of first.all(this.#workflow, group, places, this.#workflow, group)) {
      const dueAt = row.leased ? row.dueAt : Math.max(row.dueAt, Date.now());
      file.sql('UPDATE documents SET blocked = 0, due_at = ? WHERE n = ?').run(dueAt, row.n);
      const { kind } = file.sql<Row>(`SELECT ${KIND} AS kind FROM documents WHERE n = ?`).get(row.n)!;
      this.#tallies.move(row.kind, kind);
      this.#madeDue.push(toJob({ ...row, dueAt }));
    }
  }

  #afterDelete(rows: Row[]): void {
    for (const { kind } of rows) this.#tallies.move(kind, null);
    const numbers = rows.map(({ n }) => n);
    for (const table of ['history', 'messages', 'checkpoints'])
      this.#file
        .sql(`DELETE FROM ${table} WHERE document IN (SELECT value FROM json_each(?))`)
        .run(JSON.stringify(numbers));
  }
}

function needsPlace({ group, lane }: StateRecord): boolean {
  return group !== undefined && lane !== null;
}

function columnsOf(record: StateRecord): (string | number | null)[] {
  const { version, state, status, lane, dueAt, leased, updatedAt, docAt, detail, begun, waitsFor } = record;
  return [version, state, status, lane, dueAt, +leased, updatedAt, docAt, detail, +!!begun, waitsFor ?? null];
}
