import type Nano from 'nano';
import { requirePeer } from '../../../sql/peer.js';
import { withTimeout } from '../../../base/promises.js';
import { CONNECT_MS, Server } from '../server.js';

export interface CouchDoc {
  _id: string;
  _rev?: string;
  [field: string]: unknown;
}

type Request = Pick<Nano.RequestOptions, 'method' | 'path' | 'qs' | 'body'>;

/** A query waits for its view to catch up, and a batch may be tens of megabytes. */
const REQUEST_MS = 60_000;

/** One CouchDB database, which is created on first use. Ids travel in bodies, since a path cannot hold them all. */
export class CouchDatabase {
  readonly server: Server;
  readonly #db: string;
  readonly #nano: Nano.ServerScope;
  #ready: Promise<unknown> | undefined;

  constructor(url: string, db: string) {
    this.server = new Server('couchdb()', url, { http: 'CouchDB', https: 'CouchDB' }, 'STORE_FAILED');
    this.#db = db;
    // The login goes in a header, since nano's errors repeat the URL.
    const { origin, pathname, username, password } = this.server.url;
    const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
    const headers = username ? { Authorization: `Basic ${login}` } : {};
    // nano 10 reads the one name, and nano 11 the other.
    const config = { url: origin + pathname, parseUrl: false, defaultHeaders: headers, headers };
    this.#nano = requirePeer<typeof Nano>('nano', 'couchdb()')(config);
  }

  /** One answer for each id. With `attachments`, their data comes too. */
  async fetch(ids: readonly string[], attachments = false): Promise<(CouchDoc | undefined)[]> {
    if (!ids.length) return [];
    const qs = { include_docs: true, attachments };
    const request = { method: 'POST', path: '_all_docs', qs, body: { keys: ids } };
    return (await this.rows<{ doc?: CouchDoc | null }>(request)).map(({ doc }) => doc ?? undefined);
  }

  /** For each, its new revision, or `undefined` if its `_rev` was not the latest. Each stands or falls alone. */
  async save(docs: readonly CouchDoc[]): Promise<(string | undefined)[]> {
    if (!docs.length) return [];
    const request = { method: 'POST', path: '_bulk_docs', body: { docs } };
    const answers = await this.#request<Nano.DocumentBulkResponse[]>(request, false);
    const refusal = answers.find(({ error }) => error && error !== 'conflict');
    if (refusal) throw this.server.explain(`${refusal.id} was refused: ${refusal.reason ?? refusal.error}`);
    // PouchDB does not keep their order.
    const revisions = new Map(answers.map(({ id, rev, error }) => [id, error ? undefined : rev]));
    return docs.map(({ _id }) => revisions.get(_id));
  }

  /** The rows of a view. */
  async rows<Row>(request: Request): Promise<Row[]> {
    return (await this.#request<{ rows: Row[] }>(request, true)).rows;
  }

  async #request<Answer>(request: Request, mayRepeat: boolean): Promise<Answer> {
    try {
      await (this.#ready ??= this.#create());
      return (await this.#send(request, REQUEST_MS)) as Answer;
    } catch (error) {
      this.#ready = undefined;
      // The server may close a connection that was kept alive just as it is used again.
      if (mayRepeat && /ECONNRESET|socket hang up|other side closed/.test((error as Error).message))
        return this.#request(request, false);
      throw this.server.explain(error);
    }
  }

  /** It looks first, since only a server's admin may even try to create a database. */
  async #create(): Promise<void> {
    const unless = (status: number) => (error: Nano.RequestError) => {
      if (error.statusCode !== status) throw error;
    };
    if (await this.#send({}, CONNECT_MS).catch(unless(404))) return;
    // 412: another process has just created it.
    await this.#send({ method: 'PUT' }, CONNECT_MS).catch(unless(412));
  }

  async #send(request: Request, timeoutMs: number): Promise<unknown> {
    const calledOff = new AbortController();
    const options = { ...request, db: this.#db, signal: calledOff.signal };
    try {
      const answer: unknown = await withTimeout(timeoutMs, this.#nano.request(options));
      if (answer && typeof answer === 'object') return answer;
      throw new Error('the answer is not JSON, so this may be some other server, or a redirection');
    } catch (error) {
      calledOff.abort();
      throw error;
    }
  }
}
