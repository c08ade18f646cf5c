import { resolve } from 'node:path';
import { assertArgument } from '../../../base/checks.js';
import {
  byUrgency,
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
} from '../../model/ports.js';
import { countsOf, DEFAULT_SETTINGS, toMessage, type MessageRow } from '../records.js';
import { Changes, ONE } from './changes.js';
import { AS_ARRAYS, SqliteFile } from './file.js';
import { JOB, readJob, readRecord, RECORD, type JobColumns, type RecordColumns } from './rows.js';

/**
 * Keeps documents, states and the queue in one file, for any number of processes on one machine. The file and its folder
 * are made at first use, and a file of an older format is upgraded. A fault is `STORE_FAILED`, some other program's file
 * `BAD_STORE`, and a later ducted's `NEWER_FORMAT`.
 *
 * @example
 * const orders = workflow('orders', { store: sqlite('data/orders.db') });
 */
export function sqlite(path: string): Store {
  assertArgument(typeof path === 'string' && path, 'sqlite(): the path', 'a string that is not empty', path);
  const absolute = path === ':memory:' ? path : resolve(path);
  return {
    pollMs: 60,
    address: path === ':memory:' ? undefined : absolute,
    open: async (workflow, settings = DEFAULT_SETTINGS) =>
      new SqliteStore(await SqliteFile.open(absolute, settings.mustExist), workflow, settings),
  };
}

/** The records that tallies and the indexes for listing leave out. */
const LEASED =
  'FROM documents INDEXED BY documents_due WHERE workflow = ? AND leased = 1 AND lane IS NOT NULL';
const DUE = 'FROM documents INDEXED BY documents_due WHERE workflow = ? AND due_at <= ? AND blocked = 0';

class SqliteStore implements OpenStore, DurableStore {
  readonly #file: SqliteFile;
  readonly #workflow: string;
  readonly #settings: StoreSettings;
  readonly #leasedRows = new Map<string, number>();

  constructor(file: SqliteFile, workflow: string, settings: StoreSettings) {
    this.#file = file;
    this.#workflow = workflow;
    this.#settings = settings;
  }

  async load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]> {
    const doc = withDocs ? '(SELECT doc FROM history WHERE document = n AND seq = doc_at)' : 'NULL';
    // One statement for all, since each takes and drops a file lock. CROSS fixes the order of the join.
    const rows = await this.#select<[...RecordColumns, place: number, doc: string | null]>(
      `SELECT ${RECORD}, wanted.key, ${doc} FROM json_each(?) AS wanted
       CROSS JOIN documents ON workflow = ? AND documents.id = wanted.value`,
      [JSON.stringify(ids), this.#workflow],
      AS_ARRAYS,
    );
    const loaded = ids.map((): Loaded | undefined => undefined);
    for (const row of rows) {
      const [place, text] = row.slice(-2) as [number, string | null];
      loaded[place] = { record: readRecord(row), doc: text ?? undefined };
    }
    return loaded;
  }

  write(writes: readonly Write[]): Promise<boolean[]> {
    return this.#change((changes) => writes.map((write) => changes.write(write)));
  }

  createAll(writes: readonly Write[]): Promise<string | undefined> {
    return this.#change((changes) => changes.createAll(writes));
  }

  remove(id: string, version: number): Promise<boolean> {
    return this.#change((changes) => changes.remove(id, version));
  }

  send(messages: readonly NewMessage[]): Promise<SendOutcome[]> {
    return this.#change((changes) => messages.map((message) => changes.send(message)));
  }

  async messages(id: string, from?: number): Promise<Message[]> {
    const [index, unused] =
      from === undefined ? ['', ''] : ['INDEXED BY messages_unused', 'AND used_at IS NULL'];
    const rows = await this.#select<MessageRow>(
      `SELECT seq, name, payload, sent_at AS sentAt, used_at AS usedAt FROM documents JOIN messages ${index} ON document = n
       WHERE ${ONE} AND seq >= ? ${unused} ORDER BY seq`,
      [this.#workflow, id, from ?? 0],
    );
    return rows.map(toMessage);
  }

  async checkpoint(id: string): Promise<string[]> {
    const sql = `SELECT part FROM documents JOIN checkpoints ON document = n WHERE ${ONE} ORDER BY seq`;
    return (await this.#select<{ part: string }>(sql, [this.#workflow, id])).map(({ part }) => part);
  }

  history(id: string): Promise<Entry[]> {
    const sql = `SELECT seq, history.detail FROM documents JOIN history ON document = n WHERE ${ONE} ORDER BY seq`;
    return this.#select(sql, [this.#workflow, id]);
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const sql = `SELECT history.detail, doc FROM documents JOIN history ON document = n WHERE ${ONE} AND seq = ?`;
    const [row] = await this.#select<Entry>(sql, [this.#workflow, id, seq]);
    return row && { seq, detail: row.detail, doc: row.doc ?? undefined };
  }

  /** One statement with `IN` and a sort would build temporary tables, which took most of an idle worker's time. */
  due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    return this.#file.read(() => {
      // A rank is `leased` and `begun` as two bits.
      const ranks = this.#file.sql<{ lane: string; rank: number }>(
        `SELECT lanes.value AS lane, ranks.value AS rank FROM json_each(?) AS lanes, json_each('[3, 2, 1, 0]') AS ranks
         WHERE (SELECT 1 ${DUE} AND lane = lanes.value AND leased = ranks.value >> 1 AND begun = ranks.value & 1)`,
      );
      // A bare `LIMIT ?` has SQLite plan the statement anew at each call.
      const oldest = this.#file.sql<JobColumns>(
        `SELECT ${JOB} ${DUE} AND lane = ? AND leased = ? AND begun = ? ORDER BY due_at LIMIT ? + 0`,
        AS_ARRAYS,
      );
      return ranks
        .all(JSON.stringify(lanes), this.#workflow, by)
        .flatMap(({ lane, rank }) =>
          oldest.all(this.#workflow, by, lane, rank >> 1, rank & 1, limit).map(readJob),
        )
        .sort(byUrgency)
        .slice(0, limit);
    });
  }

  /** It merges the first page of each tally that fits, and the leased records. */
  async list({ state, status, waiting, newestFirst, after, limit }: Listing): Promise<StateRecord[]> {
    const workflow = this.#workflow;
    const filters = [state ?? null, status ?? null, waiting === undefined ? null : +waiting];
    const fits = (table: string): string =>
      ['state', 'status', 'waiting']
        .map((name) => `${table}.${name} = coalesce(?, ${table}.${name})`)
        .join(' AND ');
    const [index, order] = newestFirst ? ['documents_by_push', 'n DESC'] : ['documents_by_id', 'id'];
    const [beyond, ...cursor] = !newestFirst
      ? ['id > ?', after ?? '']
      : after === undefined
        ? ['true']
        : [`n < (SELECT n FROM documents WHERE ${ONE})`, workflow, after];
    const rows = await this.#select<RecordColumns>(
      `SELECT ${RECORD} FROM documents WHERE n IN (SELECT n FROM (
         SELECT n, id FROM tallies AS kind CROSS JOIN documents ON n IN (
           SELECT n FROM documents INDEXED BY ${index}
           WHERE (workflow, status, waiting, state) = (kind.workflow, kind.status, kind.waiting, kind.state)
             AND (leased = 0 OR lane IS NULL) AND ${beyond} ORDER BY ${order} LIMIT ?
         ) WHERE kind.workflow = ? AND ${fits('kind')}
         UNION ALL SELECT n, id ${LEASED} AND ${beyond} AND ${fits('documents')}
         ORDER BY ${order} LIMIT ?
       )) ORDER BY ${order}`,
      [...cursor, limit, workflow, ...filters, workflow, ...cursor, ...filters, limit],
      AS_ARRAYS,
    );
    return rows.map(readRecord);
  }

  async tally(): Promise<Tally[]> {
    const rows = await this.#select<Tally>(
      `SELECT state, status, waiting, sum(count) AS count FROM (
         SELECT state, status, waiting, count FROM tallies WHERE workflow = ?
         UNION ALL SELECT state, status, waiting, 1 ${LEASED}
       ) GROUP BY 1, 2, 3 HAVING sum(count) > 0`,
      [this.#workflow, this.#workflow],
    );
    return rows.map(({ state, status, waiting, count }) => ({ state, status, waiting: !!waiting, count }));
  }

  async counts(): Promise<[string, number][]> {
    return countsOf(await this.tally());
  }

  /** A page at a time, so that workers get to write in between. */
  async prune(by: number): Promise<number> {
    for (let pruned = 0, after = 0; ; await new Promise(setImmediate)) {
      const { count, next } = await this.#change((changes) => changes.prune(by, after));
      pruned += count;
      if (next === undefined) return pruned;
      after = next;
    }
  }

  async close(): Promise<void> {
    this.#file.close();
  }

  #select<Row>(sql: string, values: (string | number | null)[], options?: typeof AS_ARRAYS): Promise<Row[]> {
    return this.#file.read(() => this.#file.sql<Row>(sql, options).all(...values));
  }

  /** Calls `work` in one transaction, and then tells of the records that it has made due. */
  async #change<Result>(work: (changes: Changes) => Result): Promise<Result> {
    const [result, jobs] = await this.#file.write(() => {
      const changes = new Changes(this.#file, this.#workflow, this.#leasedRows);
      return [work(changes), changes.finish(this.#settings.groupConcurrency)] as const;
    });
    for (const job of jobs) this.#settings.onDue(job);
    return result;
  }
}
