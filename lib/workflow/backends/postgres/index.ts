import type Pg from 'pg';
import { requirePeer } from '../../../sql/peer.js';
import type { Entry, Job, Listing, Loaded, OpenStore, StateRecord, Store, Write } from '../../model/ports.js';
import { FORMAT, newerFormat } from '../../model/ports.js';
import { POSTGRES_SCHEMES, PostgresPool } from './pool.js';
import { migrate, NEWER_FORMAT_STATE } from './schema.js';
import { Server } from '../server.js';

/** Keeps documents, states and history in the schema `ducted` of a PostgreSQL database. It needs a `queue`. */
export function postgres(url: string): Store {
  const server = new Server('postgres()', url, POSTGRES_SCHEMES, 'STORE_FAILED');
  requirePeer('pg', 'postgres()');
  return {
    async open(workflow) {
      const pool = new PostgresPool(server.url);
      try {
        await pool.withClient((client) => migrate(client, server.name));
      } catch (error) {
        await pool.close();
        throw server.explain(error);
      }
      return new PostgresStore(server, pool, workflow);
    },
  };
}

// pg gives a bigint as text, and a float8, which holds every safe integer, as a number.
const JOB = 'id, version::float8, lane, due_at::float8 AS "dueAt", leased';
const RECORD = `${JOB}, state, status, updated_at::float8 AS "updatedAt", doc_at AS "docAt", detail`;
const ONE = '(SELECT n FROM ducted.documents WHERE workflow = $1 AND id = $2)';
/** For the statements that may read all of a workflow's documents. */
const SCAN_MS = 300_000;
const PRUNE_PAGE = 1000;

class PostgresStore implements OpenStore {
  readonly #server: Server;
  readonly #workflow: string;
  readonly #pool: PostgresPool;

  constructor(server: Server, pool: PostgresPool, workflow: string) {
    this.#server = server;
    this.#pool = pool;
    this.#workflow = workflow;
  }

  async load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]> {
    const doc = withDocs ? ', (SELECT doc FROM ducted.history WHERE document = n AND seq = doc_at)' : '';
    // The LIMIT keeps it to one look-up for each id. As a join, it would scan a table that grew since it was analyzed.
    const rows = await this.#query<StateRecord & { doc?: string }>(
      `SELECT found.* FROM unnest($2::text[]) AS wanted,
       LATERAL (SELECT ${RECORD}${doc} FROM ducted.documents WHERE workflow = $1 AND id = wanted LIMIT 1) AS found`,
      [ids],
    );
    const byId = new Map(rows.map(({ doc, ...record }) => [record.id, { record, doc }]));
    return ids.map((id) => byId.get(id));
  }

  /** One statement, and so one round trip and one commit. */
  async write(writes: readonly Write[]): Promise<boolean[]> {
    const flat = writes.map(({ record, expected, entry }) => ({
      ...record,
      expected,
      seq: entry?.seq,
      entry: entry?.detail,
      doc: entry?.doc,
    }));
    const rows = await this.#query<{ id: string }>(`SELECT ducted.write(${FORMAT}, $1, $2) AS id`, [
      JSON.stringify(flat),
    ]);
    const written = new Set(rows.map(({ id }) => id));
    return writes.map(({ record }) => written.has(record.id));
  }

  history(id: string): Promise<Entry[]> {
    return this.#query(`SELECT seq, detail FROM ducted.history WHERE document = ${ONE} ORDER BY seq`, [id]);
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const sql = `SELECT detail, doc FROM ducted.history WHERE document = ${ONE} AND seq = $3`;
    const [row] = await this.#query<Entry>(sql, [id, seq]);
    return row && { seq, detail: row.detail, doc: row.doc ?? undefined };
  }

  due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    // Each lane's part of the index is read only as far as the limit, however long the backlog.
    return this.#query(
      `SELECT due.* FROM unnest($2::text[]) AS wanted, unnest('{true,false}'::boolean[]) AS held,
       LATERAL (
         SELECT ${JOB} FROM ducted.documents
         WHERE lane = wanted AND workflow = $1 AND leased = held AND due_at <= $3 ORDER BY due_at LIMIT $4
       ) AS due
       ORDER BY leased DESC, "dueAt" LIMIT $4`,
      [lanes, by, limit],
    );
  }

  list({ state, status, after = '', limit }: Listing): Promise<StateRecord[]> {
    return this.#query(
      `SELECT ${RECORD} FROM ducted.documents
       WHERE workflow = $1 AND id > $2 AND ($3::text IS NULL OR state = $3) AND ($4::text IS NULL OR status = $4)
       ORDER BY id LIMIT $5`,
      [after, state, status, limit],
      SCAN_MS,
    );
  }

  async counts(): Promise<[string, number][]> {
    const sql = 'SELECT state, count(*)::float8 FROM ducted.documents WHERE workflow = $1 GROUP BY state';
    const rows = await this.#query<{ state: string; count: number }>(sql, [], SCAN_MS);
    return rows.map(({ state, count }) => [state, count]);
  }

  /** A page at a time, so that no transaction is long. A row that somebody is writing is not for pruning. */
  async prune(by: number): Promise<number> {
    for (let pruned = 0, after = ''; ;) {
      const [page] = await this.#query<{ count: number; last: string }>(
        `WITH gone AS (
           DELETE FROM ducted.documents WHERE workflow = $1 AND id = ANY (ARRAY(
             SELECT id FROM ducted.documents
             WHERE workflow = $1 AND id > $2 AND status = 'finished' AND updated_at <= $3
             ORDER BY id LIMIT ${PRUNE_PAGE} FOR UPDATE SKIP LOCKED
           )) RETURNING n, id
         ), entries AS (DELETE FROM ducted.history WHERE document = ANY (ARRAY(SELECT n FROM gone)))
         SELECT count(*)::integer, max(id) AS last, ducted.expect_format(${FORMAT}) FROM gone`,
        [after, by],
        SCAN_MS,
      );
      pruned += page!.count;
      if (page!.count < PRUNE_PAGE) return pruned;
      after = page!.last;
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  /** `$1` is the workflow. */
  async #query<Row>(text: string, values: unknown[], timeoutMs?: number): Promise<Row[]> {
    const query = { text, values: [this.#workflow, ...values], query_timeout: timeoutMs };
    try {
      return (await this.#pool.driver.query(query)).rows as Row[];
    } catch (error) {
      const { code, detail } = error as Pg.DatabaseError;
      throw code === NEWER_FORMAT_STATE
        ? newerFormat(`The database on ${this.#server.name}`, Number(detail))
        : this.#server.explain(error);
    }
  }
}
