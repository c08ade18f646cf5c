import { requirePeer } from '../../../sql/peer.js';
import type {
  DurableStore,
  Entry,
  Job,
  Listing,
  Loaded,
  Message,
  NewMessage,
  OpenStore,
  SendOutcome,
  StateRecord,
  Store,
  Tally,
  Write,
} from '../../model/ports.js';
import {
  countsOf,
  DEFAULT_SETTINGS,
  toJob,
  toMessage,
  toRecord,
  type JobRow,
  type MessageRow,
  type RecordRow,
} from '../records.js';
import { Server } from '../server.js';
import { WorkflowConnection, type Change } from './connection.js';
import { POSTGRES_SCHEMES, PostgresPool } from './pool.js';
import { migrate } from './schema.js';

/**
 * Keeps documents, states and history in the schema `ducted` of a PostgreSQL database, which it creates or upgrades at
 * first use. It needs a `queue`, and the package `pg`. Its errors are `CANNOT_CONNECT`, `STORE_FAILED`, `BAD_STORE`
 * and `NEWER_FORMAT`.
 *
 * @example
 * const orders = workflow('orders', { store: postgres(process.env.DATABASE_URL), queue: bullmq(process.env.REDIS_URL) });
 */
export function postgres(url: string): Store {
  const server = new Server('postgres()', url, POSTGRES_SCHEMES, 'STORE_FAILED');
  requirePeer('pg', 'postgres()');
  const { host, pathname, searchParams } = server.url;
  return {
    address: `postgres ${searchParams.get('host') ?? host}${pathname}`,
    async open(workflow, settings = DEFAULT_SETTINGS) {
      const pool = new PostgresPool(server.url);
      try {
        await pool.withClient((client) => migrate(client, server.name, settings.mustExist));
      } catch (error) {
        await pool.close();
        throw server.explain(error);
      }
      return new PostgresStore(new WorkflowConnection(server, pool, workflow, settings));
    },
  };
}

const JOB = 'id, version, lane, due_at AS "dueAt", leased, begun';
const RECORD = `${JOB}, state, status, updated_at AS "updatedAt", doc_at AS "docAt", detail,
  waits_for AS "waitsFor", group_name AS "group", blocked, received`;
const ONE = '(SELECT n FROM ducted.documents WHERE workflow = $1 AND id = $2)';
const WAITING = '(waits_for IS NOT NULL OR blocked)';
const TALLIES = `SELECT state, status, waiting, sum(count) AS count FROM ducted.tallies WHERE workflow = $1
  GROUP BY state, status, waiting`;
/** The records that tallies and the indexes for listing leave out. */
const LEASED = 'FROM ducted.documents WHERE leased AND workflow = $1 AND lane IS NOT NULL';
/** For pruning, which may read all of a workflow's documents. */
const SCAN_MS = 300_000;
const PRUNE_PAGE = 1000;
/** The most writes, and about the most text, that `createAll` puts into one statement. */
const PAGE = { writes: 5000, characters: 32_000_000 };

class PostgresStore implements OpenStore, DurableStore {
  readonly #db: WorkflowConnection;

  constructor(db: WorkflowConnection) {
    this.#db = db;
  }

  async load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]> {
    const doc = withDocs ? ', (SELECT doc FROM ducted.history WHERE document = n AND seq = doc_at)' : '';
    // The LIMIT keeps it to one look-up for each id. As a join, it would scan a table that grew since it was analyzed.
    const rows = await this.#db.select<RecordRow & { doc?: string }>(
      `SELECT found.* FROM unnest($2::text[]) AS wanted,
       LATERAL (SELECT ${RECORD}${doc} FROM ducted.documents WHERE workflow = $1 AND id = wanted LIMIT 1) AS found`,
      [ids],
    );
    const byId = new Map(rows.map((row) => [row.id, { record: toRecord(row), doc: row.doc }]));
    return ids.map((id) => byId.get(id));
  }

  write(writes: readonly Write[]): Promise<boolean[]> {
    return writeThrough((name, values) => this.#db.change(name, values), writes);
  }

  createAll(writes: readonly Write[]): Promise<string | undefined> {
    const create = async (change: Change): Promise<string | undefined> => {
      for (const page of pagesOf(writes)) {
        const taken = page[(await writeThrough(change, page)).indexOf(false)];
        if (taken) return taken.record.id;
      }
      return undefined;
    };
    return this.#db.transaction(create, (taken) => taken === undefined);
  }

  remove(id: string, version: number): Promise<boolean> {
    return this.#db.change('remove_record', [id, version]);
  }

  send(messages: readonly NewMessage[]): Promise<SendOutcome[]> {
    const numbered = messages.map((message, place) => ({ ...message, place: place + 1 }));
    return this.#db.change('send_messages', [JSON.stringify(numbered)]);
  }

  async messages(id: string, from?: number): Promise<Message[]> {
    const rows = await this.#db.select<MessageRow>(
      `SELECT seq, name, payload, sent_at AS "sentAt", used_at AS "usedAt" FROM ducted.messages
       WHERE document = ${ONE} AND seq >= $3 ${from === undefined ? '' : 'AND used_at IS NULL'} ORDER BY seq`,
      [id, from ?? 0],
    );
    return rows.map(toMessage);
  }

  async checkpoint(id: string): Promise<string[]> {
    const sql = `SELECT part FROM ducted.checkpoints WHERE document = ${ONE} ORDER BY seq`;
    return (await this.#db.select<{ part: string }>(sql, [id])).map(({ part }) => part);
  }

  history(id: string): Promise<Entry[]> {
    return this.#db.select(`SELECT seq, detail FROM ducted.history WHERE document = ${ONE} ORDER BY seq`, [
      id,
    ]);
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const sql = `SELECT detail, doc FROM ducted.history WHERE document = ${ONE} AND seq = $3`;
    const [row] = await this.#db.select<Entry>(sql, [id, seq]);
    return row && { seq, detail: row.detail, doc: row.doc ?? undefined };
  }

  async due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    // Each lane's part of the index is read only as far as the limit, however long the backlog.
    const rows = await this.#db.select<JobRow>(
      `SELECT due.* FROM unnest($2::text[]) AS wanted, unnest('{t,t,f,f}'::boolean[], '{t,f,t,f}'::boolean[]) AS rank (held, started),
       LATERAL (
         SELECT ${JOB} FROM ducted.documents
         WHERE leased = rank.held AND workflow = $1 AND lane = wanted AND NOT blocked AND begun = rank.started AND due_at <= $3
         ORDER BY due_at LIMIT $4
       ) AS due
       ORDER BY leased DESC, begun DESC, "dueAt" LIMIT $4`,
      [lanes, by, limit],
    );
    return rows.map(toJob);
  }

  /** It merges the first page of each tally that fits, and the leased records. */
  async list({ state, status, waiting, newestFirst, after, limit }: Listing): Promise<StateRecord[]> {
    const fits = (isWaiting: string): string =>
      `($3::text IS NULL OR state = $3) AND ($4::text IS NULL OR status = $4) AND ($5::boolean IS NULL OR ${isWaiting} = $5)`;
    const [order, beyond] = newestFirst ? ['n DESC', `n < ${ONE}`] : [`id || ''`, `id || '' > $2`];
    const isLater = `($2::text IS NULL OR ${beyond})`;
    const rows = await this.#db.select<RecordRow>(
      `SELECT ${RECORD} FROM (
         SELECT page.* FROM (SELECT * FROM (${TALLIES}) AS kinds WHERE count > 0 AND ${fits('waiting')}) AS kind, LATERAL (
           SELECT * FROM ducted.documents
           WHERE status = kind.status AND ${WAITING} = kind.waiting AND state = kind.state AND workflow = $1
             AND (NOT leased OR lane IS NULL) AND ${isLater} ORDER BY ${order} LIMIT $6
         ) AS page
         UNION ALL SELECT * ${LEASED} AND ${isLater} AND ${fits(WAITING)}
       ) AS found ORDER BY ${order} LIMIT $6`,
      [after, state, status, waiting, limit],
    );
    return rows.map(toRecord);
  }

  tally(): Promise<Tally[]> {
    return this.#db.select(
      `SELECT state, status, waiting, sum(count)::bigint AS count
       FROM (${TALLIES} UNION ALL SELECT state, status, ${WAITING}, 1 ${LEASED}) AS parts
       GROUP BY state, status, waiting HAVING sum(count) > 0`,
      [],
    );
  }

  async counts(): Promise<[string, number][]> {
    return countsOf(await this.tally());
  }

  /** A page at a time, so that no transaction is long. */
  async prune(by: number): Promise<number> {
    for (let pruned = 0, after = ''; ;) {
      const ids = await this.#db.change<string[]>('prune_records', [by, after, PRUNE_PAGE], SCAN_MS);
      pruned += ids.length;
      if (ids.length < PRUNE_PAGE) return pruned;
      after = ids.at(-1)!;
    }
  }

  close(): Promise<void> {
    return this.#db.close();
  }
}

async function writeThrough(change: Change, writes: readonly Write[]): Promise<boolean[]> {
  const groups = new Set(writes.flatMap(({ record }) => record.group ?? []));
  const updates = writes.flatMap(({ record, expected }) => (expected === undefined ? [] : record.id));
  const written = new Set(
    await change<string[]>('write_records', [[...groups], updates, JSON.stringify(writes.map(flatten))]),
  );
  return writes.map(({ record }) => written.has(record.id));
}

/** A write as `write_records` takes it. It names each field, since spreading the record took a tenth of a worker's time. */
function flatten({ record, expected, expectedReceived, entry, checkpoint, usedMessages }: Write): object {
  return {
    id: record.id,
    version: record.version,
    state: record.state,
    status: record.status,
    lane: record.lane,
    dueAt: record.dueAt,
    leased: record.leased,
    updatedAt: record.updatedAt,
    docAt: record.docAt,
    detail: record.detail,
    begun: record.begun,
    waitsFor: record.waitsFor,
    group: record.group,
    expected,
    expectedReceived,
    seq: entry?.seq,
    entry: entry?.detail,
    doc: entry?.doc,
    partsFrom: checkpoint?.from,
    parts: checkpoint?.parts,
    used: usedMessages,
  };
}

function* pagesOf(writes: readonly Write[]): Generator<Write[]> {
  for (let from = 0, to = 0; from < writes.length; from = to) {
    const end = Math.min(writes.length, from + PAGE.writes);
    for (let characters = 0; to < end && characters < PAGE.characters; to++) {
      const { record, entry } = writes[to]!;
      characters += record.detail.length * 2 + (entry?.doc?.length ?? 0);
    }
    yield writes.slice(from, to);
  }
}
