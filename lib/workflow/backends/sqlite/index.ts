import { resolve } from 'node:path';
import { assertArgument } from '../../../base/checks.js';
import type { Entry, Job, Listing, Loaded, OpenStore, StateRecord, Store, Write } from '../../model/ports.js';
import { byUrgency } from '../../model/ports.js';
import { SqliteFile } from './file.js';

/** Keeps documents, states and the queue in one file, for any number of processes on one machine. */
export function sqlite(path: string): Store {
  assertArgument(typeof path === 'string' && path, 'sqlite(): the path', 'a string that is not empty', path);
  const absolute = path === ':memory:' ? path : resolve(path);
  return { pollMs: 60, open: async (workflow) => new SqliteStore(await SqliteFile.open(absolute), workflow) };
}

type Row = Omit<StateRecord, 'leased'> & { leased: number };

const RECORD = `documents.id, version, state, status, lane, due_at AS dueAt, leased, updated_at AS updatedAt, doc_at AS docAt, documents.detail`;
const ONE = 'workflow = ? AND id = ?';
const PRUNE_PAGE = 1000;

class SqliteStore implements OpenStore {
  readonly #file: SqliteFile;
  readonly #workflow: string;

  constructor(file: SqliteFile, workflow: string) {
    this.#file = file;
    this.#workflow = workflow;
  }

  load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]> {
    const doc = withDocs ? ', (SELECT doc FROM history WHERE document = n AND seq = doc_at) AS doc' : '';
    // One statement for all, since each takes and drops a file lock. CROSS fixes the order of the join.
    const sql = `SELECT wanted.key AS place, ${RECORD}${doc} FROM json_each(?) AS wanted
       CROSS JOIN documents ON workflow = ? AND documents.id = wanted.value`;
    return this.#file.read(() => {
      const select = this.#file.sql<Row & { place: number; doc?: string }>(sql);
      const loaded = ids.map((): Loaded | undefined => undefined);
      for (const row of select.all(JSON.stringify(ids), this.#workflow))
        loaded[row.place] = { record: recordOf(row), doc: row.doc };
      return loaded;
    });
  }

  write(writes: readonly Write[]): Promise<boolean[]> {
    const file = this.#file;
    return file.write(() => {
      const insert = file.sql(
        `INSERT INTO documents (version, state, status, lane, due_at, leased, updated_at, doc_at, detail, workflow, id)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
      );
      const update = file.sql(
        `UPDATE documents SET version = ?, state = ?, status = ?, lane = ?, due_at = ?, leased = ?, updated_at = ?, doc_at = ?, detail = ?
         WHERE ${ONE} AND version = ?`,
      );
      const append = file.sql(
        `INSERT INTO history (document, seq, detail, doc) VALUES ((SELECT n FROM documents WHERE ${ONE}), ?, ?, ?)`,
      );
      return writes.map(({ record, expected, entry }) => {
        const { id, version, state, status, lane, dueAt, leased, updatedAt, docAt, detail } = record;
        const values = [
          version,
          state,
          status,
          lane,
          dueAt,
          +leased,
          updatedAt,
          docAt,
          detail,
          this.#workflow,
          id,
        ];
        const { changes } = expected === undefined ? insert.run(...values) : update.run(...values, expected);
        if (changes && entry) append.run(this.#workflow, id, entry.seq, entry.detail, entry.doc ?? null);
        return !!changes;
      });
    });
  }

  history(id: string): Promise<Entry[]> {
    const sql = `SELECT seq, history.detail FROM documents JOIN history ON document = n WHERE ${ONE} ORDER BY seq`;
    return this.#file.read(() => this.#file.sql<Entry>(sql).all(this.#workflow, id));
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const sql = `SELECT history.detail, doc FROM documents JOIN history ON document = n WHERE ${ONE} AND seq = ?`;
    const row = await this.#file.read(() => this.#file.sql<Entry>(sql).get(this.#workflow, id, seq));
    return row && { seq, detail: row.detail, doc: row.doc ?? undefined };
  }

  /** One statement with `IN` and a sort would build temporary tables, which took most of an idle worker's time. */
  due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    const from = 'FROM documents INDEXED BY documents_due WHERE workflow = ? AND due_at <= ?';
    return this.#file.read(() => {
      const waiting = this.#file.sql<{ lane: string; held: number }>(
        `SELECT lanes.value AS lane, held.value AS held FROM json_each(?) AS lanes, json_each('[1, 0]') AS held
         WHERE (SELECT 1 ${from} AND lane = lanes.value AND leased = held.value)`,
      );
      // A bare `LIMIT ?` has SQLite plan the statement anew at each call.
      const oldest = this.#file.sql<Job>(
        `SELECT id, version, due_at AS dueAt ${from} AND lane = ? AND leased = ? ORDER BY due_at LIMIT ? + 0`,
      );
      const jobsIn = ({ lane, held }: { lane: string; held: number }): Job[] =>
        oldest
          .all(this.#workflow, by, lane, held, limit)
          .map(({ id, version, dueAt }) => ({ id, version, lane, dueAt, leased: !!held }));
      const jobs = waiting.all(JSON.stringify(lanes), this.#workflow, by).flatMap(jobsIn);
      return jobs.sort(byUrgency).slice(0, limit);
    });
  }

  list({ state, status, after = '', limit }: Listing): Promise<StateRecord[]> {
    const sql = `SELECT ${RECORD} FROM documents
       WHERE workflow = ? AND id > ? AND state = coalesce(?, state) AND status = coalesce(?, status) ORDER BY id LIMIT ?`;
    return this.#file.read(() =>
      this.#file
        .sql<Row>(sql)
        .all(this.#workflow, after, state ?? null, status ?? null, limit)
        .map(recordOf),
    );
  }

  async counts(): Promise<[string, number][]> {
    const sql = 'SELECT state, count(*) AS count FROM documents WHERE workflow = ? GROUP BY state';
    const rows = await this.#file.read(() =>
      this.#file.sql<{ state: string; count: number }>(sql).all(this.#workflow),
    );
    return rows.map(({ state, count }) => [state, count]);
  }

  /** A page at a time, so that workers get to write in between. */
  async prune(by: number): Promise<number> {
    const file = this.#file;
    const page = `DELETE FROM documents WHERE n IN (
         SELECT n FROM documents NOT INDEXED WHERE n > ? AND workflow = ? AND status = 'finished' AND updated_at <= ? ORDER BY n LIMIT ${PRUNE_PAGE}
       ) RETURNING n`;
    for (let pruned = 0, after = 0; ; await new Promise(setImmediate)) {
      const gone = await file.write(() => {
        const numbers = file
          .sql<{ n: number }>(page)
          .all(after, this.#workflow, by)
          .map(({ n }) => n);
        for (const n of numbers) file.sql('DELETE FROM history WHERE document = ?').run(n);
        return numbers;
      });
      pruned += gone.length;
      if (gone.length < PRUNE_PAGE) return pruned;
      after = Math.max(...gone);
    }
  }

  async close(): Promise<void> {
    this.#file.close();
  }
}

function recordOf(row: Row): StateRecord {
  const { id, version, state, status, lane, dueAt, updatedAt, docAt, detail } = row;
  return { id, version, state, status, lane, dueAt, leased: !!row.leased, updatedAt, docAt, detail };
}
