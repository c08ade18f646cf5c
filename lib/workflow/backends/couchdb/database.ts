import type Nano from 'nano';
import { requirePeer } from '../../../sql/peer.js';
import { withTimeout } from '../../../base/promises.js';
import { CONNECT_MS, Server } from '../server.js';
import { mayBeRounded, parseExactly, stringifyExactly } from './json.js';

export interface CouchDoc {
  _id: string;
  _rev?: string;
  [field: string]: unknown;
}

/** Not made from nano's types, which the declarations of the package must not need. */
interface Request {
  method?: string;
  path?: string;
  qs?: object;
  body?: unknown;
  dontParse?: boolean;
}
type DocRow = { doc?: CouchDoc | null };

/** A query waits for its view to catch up, and a batch may be tens of megabytes. */
const REQUEST_MS = 60_000;

/** The statuses that CouchDB gives when it refuses a document outside a batch. */
const STATUSES: Record<string, number> = { forbidden: 403, missing_stub: 412, document_too_large: 413 };

/** The HTTP status behind an error of a `CouchDatabase`. */
export function statusOf(error: unknown): unknown {
  return ((error as Error).cause as { code?: unknown } | undefined)?.code;
}

/** One CouchDB database, which is created on first use. Ids travel in bodies, since a path cannot hold them all. */
export class CouchDatabase {
  readonly server: Server;
  /** Its URL, without the login. */
  readonly address: string;
  readonly #db: string;
  readonly #nano: Nano.ServerScope;
  #ready: Promise<unknown> | undefined;
  #isUnpartitioned = false;

  constructor(url: string, db: string) {
    this.server = new Server('couchdb()', url, { http: 'CouchDB', https: 'CouchDB' }, 'STORE_FAILED');
    this.#db = db;
    // The login goes in a header, since nano's errors repeat the URL.
    const { origin, pathname, username, password } = this.server.url;
    this.address = `${origin}${pathname.replace(/\/$/, '')}/${encodeURIComponent(db)}`;
    const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
    const headers = username ? { Authorization: `Basic ${login}` } : {};
    // nano 10 reads the one name, and nano 11 the other.
    const config = { url: origin + pathname, parseUrl: false, defaultHeaders: headers, headers };
    this.#nano = requirePeer<typeof Nano>('nano', 'couchdb()')(config);
  }

  /** One answer for each id. With `attachments`, their data comes too. */
  async fetch(ids: readonly string[], attachments = false): Promise<(CouchDoc | undefined)[]> {
    if (!ids.length) return [];
    return (await this.rows<DocRow>(allDocs(ids, attachments))).map(({ doc }) => doc ?? undefined);
  }

  /** A document that other programs may have written, with its long integers as `parseExactly` gives them. */
  async fetchExactly(id: string): Promise<CouchDoc | undefined> {
    // Asked for an id with no partition, CouchDB 3.3 sends two answers, which spoils the connection's next request.
    if (!/^[^:]+:./s.test(id) && (await this.#isPartitioned())) return undefined;
    const [doc] = await this.fetch([id]);
    if (!mayBeRounded(doc)) return doc;
    // Not at first, since nano then leaves CouchDB's errors unread too.
    const [row] = await this.rows<DocRow>({ ...allDocs([id], false), dontParse: true });
    return row!.doc ?? undefined;
  }

  /** `undefined` if compaction has discarded it. */
  async fetchRevision(id: string, rev: string, qs?: object): Promise<CouchDoc | undefined> {
    const request = { method: 'POST', path: '_bulk_get', qs, body: { docs: [{ id, rev }] } };
    const { results } = await this.#request<{ results: { docs: { ok?: CouchDoc }[] }[] }>(request, true);
    return results[0]?.docs[0]?.ok;
  }

  /** For each, its new revision, or `undefined` if its `_rev` was not the latest. Each stands or falls alone. */
  async save(docs: readonly CouchDoc[]): Promise<(string | undefined)[]> {
    if (!docs.length) return [];
    const request = { method: 'POST', path: '_bulk_docs', body: Buffer.from(stringifyExactly({ docs })) };
    const answers = await this.#request<Nano.DocumentBulkResponse[]>(request, false);
    const refusal = answers.find(({ error }) => error && error !== 'conflict');
    if (refusal)
      throw this.refusal(
        STATUSES[refusal.error!],
        `${refusal.id} was refused: ${refusal.reason ?? refusal.error}`,
      );
    // PouchDB does not keep their order.
    const revisions = new Map(answers.map(({ id, rev, error }) => [id, error ? undefined : rev]));
    return docs.map(({ _id }) => revisions.get(_id));
  }

  /** The rows of a view. */
  async rows<Row>(request: Request): Promise<Row[]> {
    return (await this.#request<{ rows: Row[] }>(request, true)).rows;
  }

  /** Unlike the other methods, it does not create the database. */
  async exists(): Promise<boolean> {
    try {
      return !!(await this.#send({}, CONNECT_MS).catch(unless(404)));
    } catch (error) {
      throw this.server.explain(error);
    }
  }

  /** How many copies of each document a cluster keeps. */
  async replicas(): Promise<number> {
    return (await this.#request<{ cluster?: { n: number } }>({}, true)).cluster?.n ?? 1;
  }

  /** The error for a document that is refused. A workflow tells from the status that trying again is no use. */
  refusal(status: number | undefined, reason: string): Error {
    return this.server.explain(Object.assign(new Error(reason), { statusCode: status }));
  }

  async #isPartitioned(): Promise<boolean> {
    this.#isUnpartitioned ||= !(await this.#request<{ props?: { partitioned?: true } }>({}, true)).props
      ?.partitioned;
    return !this.#isUnpartitioned;
  }

  async #request<Answer>(request: Request, mayRepeat: boolean, mayRecreate = true): Promise<Answer> {
    try {
      await (this.#ready ??= this.#create());
      return (await this.#send(request, REQUEST_MS)) as Answer;
    } catch (error) {
      this.#ready = undefined;
      this.#isUnpartitioned = false;
      // The server may close a connection that was kept alive just as it is used again.
      if (mayRepeat && /ECONNRESET|socket hang up|other side closed/.test((error as Error).message))
        return this.#request(request, false, mayRecreate);
      const { statusCode, error: kind } = error as Nano.RequestError;
      // Where the database was deleted, nothing has been written, and the next try creates it.
      if (statusCode === 404 && mayRecreate) return this.#request(request, mayRepeat, false);
      // CouchDB's reason is then the document's id, or empty.
      if (kind === 'document_too_large')
        throw this.refusal(413, "a document is too large for the server's max_document_size");
      throw this.server.explain(error);
    }
  }

  /** It looks first, since only a server's admin may even try to create a database. */
  async #create(): Promise<void> {
    if (await this.exists()) return;
    // With more than one copy, two nodes can each accept a write of the same revision.
    // 412: another process has just created it.
    await this.#send({ method: 'PUT', qs: { n: 1 } }, CONNECT_MS).catch(unless(412));
  }

  async #send(request: Request, timeoutMs: number): Promise<unknown> {
    const calledOff = new AbortController();
    const options = { ...request, db: this.#db, signal: calledOff.signal };
    try {
      const answer: unknown = await withTimeout(timeoutMs, this.#nano.request(options));
      if (request.dontParse) return parseExactly(Buffer.from(answer as Buffer).toString());
      if (answer && typeof answer === 'object') return answer;
      throw new Error('the answer is not JSON, so this may be some other server, or a redirection');
    } catch (error) {
      calledOff.abort();
      throw error;
    }
  }
}

function allDocs(keys: readonly string[], attachments: boolean): Request {
  return { method: 'POST', path: '_all_docs', qs: { include_docs: true, attachments }, body: { keys } };
}

function unless(status: number): (error: Nano.RequestError) => void {
  return (error) => {
    if (error.statusCode !== status) throw error;
  };
}
