import { createHash } from 'node:crypto';
import type { Entry, Job, Listing, Loaded, OpenStore, StateRecord, Write } from '../../model/ports.js';
import { byUrgency, FORMAT } from '../../model/ports.js';
import { claim } from './claims.js';
import { statusOf, type CouchDatabase, type CouchDoc } from './database.js';
import type { Head, View } from './layout.js';
import { checkFormat, designOf, FORMAT_ID, hex, indexOf, pack, prepare, unhex, unpack } from './layout.js';

type Held = Head & { readonly rev: string };
type Row<Value> = { key: string[]; value: Value };

const PAGE = 200;
/** In a view's order, an object comes after all text and numbers. */
const LAST = {};
/** Each pair of `leased` and `begun`. */
const URGENCIES = [true, false].flatMap((leased) => [true, false].map((begun) => [leased, begun]));

/** One workflow's states and history in CouchDB. A record's `_rev` makes its write a compare-and-set. */
export class CouchStates implements OpenStore {
  readonly #database: CouchDatabase;
  /** Stands for the workflow's name in ids and keys, which must fit in a URL. */
  readonly #workflow: string;

  static async open(database: CouchDatabase, workflow: string): Promise<CouchStates> {
    const [replicas] = await Promise.all([database.replicas(), prepare(database)]);
    if (replicas > 1) {
      process.emitWarning(
        `${database.address} keeps ${replicas} copies of each document. Two nodes can each accept a write of the same revision, so a transition may be committed twice. Keep the states in a database that was created with n=1.`,
        { code: 'DUCTED_COUCHDB_REPLICAS' },
      );
    }
    return new CouchStates(database, workflow);
  }

  private constructor(database: CouchDatabase, workflow: string) {
    this.#database = database;
    this.#workflow = createHash('sha256').update(workflow).digest('hex').slice(0, 24);
  }

  async load(ids: readonly string[], withDocs: boolean): Promise<(Loaded | undefined)[]> {
    const heads = await this.#heads(ids);
    if (!withDocs) return heads.map((head) => head && { record: head.record });
    const entries = await this.#entries(heads.map((head) => head && [head, head.record.docAt]));
    // A head whose entry has gone was pruned between the two requests.
    return heads.map((head, place) => entries[place] && { record: head!.record, doc: entries[place].doc });
  }

  async write(writes: readonly Write[]): Promise<boolean[]> {
    const heads = await this.#heads(writes.map(({ record }) => record.id));
    const moved: CouchDoc[] = [];
    const next = writes.flatMap(({ record, expected, entry }, place): CouchDoc[] => {
      const before = heads[place];
      if (before?.record.version !== expected) return [];
      if (before?.newest)
        moved.push({ _id: this.#entryId(before, before.newest.seq), ...pack(before.newest) });
      const life = before?.life ?? record.version;
      const head = { record, life, entries: entry ? entry.seq + 1 : (before?.entries ?? 0), newest: entry };
      const index = indexOf(this.#workflow, record);
      return [{ _id: this.#headId(record.id), _rev: before?.rev, ...index, ...pack(head) }];
    });
    // These are committed already, so it does not matter who copies them: a conflict means that it is done.
    await this.#database.save(moved);
    const revisions = await this.#database.save(next);
    const written = new Set(next.filter((_, place) => revisions[place]).map(({ _id }) => _id));
    return writes.map(({ record }) => written.has(this.#headId(record.id)));
  }

  claim(ids: readonly string[]): Promise<() => Promise<void>> {
    return claim(
      this.#database,
      ids.map((id) => `ducted:${this.#workflow}:claim:${id}`),
    );
  }

  async history(id: string): Promise<Entry[]> {
    const [head] = await this.#heads([id]);
    const history: Entry[] = [];
    // A few at a time, since each comes with its document.
    for (let from = 0; head && from < head.entries; from += 20) {
      const length = Math.min(20, head.entries - from);
      for (const entry of await this.#entries(Array.from({ length }, (_, place) => [head, from + place])))
        if (entry) history.push({ seq: entry.seq, detail: entry.detail });
    }
    return history;
  }

  async entry(id: string, seq: number): Promise<Entry | undefined> {
    const [head] = await this.#heads([id]);
    const [entry] = await this.#entries([head && [head, seq]]);
    return entry && { doc: undefined, ...entry };
  }

  async due(lanes: readonly string[], by: number, limit: number): Promise<Job[]> {
    const upTo = async (key: unknown[], limit: number): Promise<Job[]> => {
      const startkey = [this.#workflow, ...key];
      const rows = await this.#view<Job>('due', { startkey, endkey: [...startkey, by], limit });
      return rows.map(({ value }) => value);
    };
    // One request is enough unless there is a backlog, which may all be in other lanes.
    let due = await upTo(['all'], PAGE);
    if (due.length === PAGE) {
      const keys = lanes.flatMap((lane) => URGENCIES.map((urgency) => ['lane', hex(lane), ...urgency]));
      const found = await Promise.all(keys.map((key) => upTo(key, limit)));
      // One that moved between two of the requests is in both answers.
      due = [...new Map(found.flat().map((job) => [job.id, job])).values()];
    }
    return due
      .filter(({ lane }) => lanes.includes(lane))
      .sort(byUrgency)
      .slice(0, limit);
  }

  async list(listing: Listing): Promise<StateRecord[]> {
    const { state, status, after = '', limit } = listing;
    const fits = (record: { state: string; status: string }): boolean =>
      (state ?? record.state) === record.state && (status ?? record.status) === record.status;
    const pages = (await this.#groups()).filter(fits).map(({ key }) => this.#page(key, hex(after), limit));
    const found = new Set((await Promise.all(pages)).flat().map(({ key }) => key[3]!));
    const ids = [...found].sort().slice(0, limit).map(unhex);
    const records = (await this.#heads(ids)).flatMap((head) =>
      head && fits(head.record) ? head.record : [],
    );
    if (records.length === ids.length) return records;
    // Some have moved on since the view was read, and a short page would look like the last.
    return [
      ...records,
      ...(await this.list({ ...listing, after: ids.at(-1), limit: limit - records.length })),
    ];
  }

  async counts(): Promise<[string, number][]> {
    const counts = new Map<string, number>();
    for (const { state, count } of await this.#groups()) counts.set(state, (counts.get(state) ?? 0) + count);
    return [...counts];
  }

  async prune(by: number): Promise<number> {
    let pruned = 0;
    for (const { key, status } of await this.#groups()) {
      for (let after = '', more = status === 'finished'; more;) {
        const rows = await this.#page(key, after, PAGE);
        const old = rows.filter(({ value }) => value <= by).map((row) => unhex(row.key[3]!));
        pruned += await this.#delete(old, by);
        more = rows.length === PAGE;
        if (more) after = rows.at(-1)!.key[3]!;
      }
    }
    return pruned;
  }

  async close(): Promise<void> {}

  /** The heads go first: one that is being played again must lose the race, or keep its history. */
  async #delete(ids: string[], by: number): Promise<number> {
    const old = (await this.#heads(ids)).filter(
      (head): head is Held => head?.record.status === 'finished' && head.record.updatedAt <= by,
    );
    const revisions = await this.#database.save(
      old.map(({ record, rev }) => ({ _id: this.#headId(record.id), _rev: rev, _deleted: true })),
    );
    const gone = old.filter((_, place) => revisions[place]);
    const keys = gone.flatMap((head) =>
      Array.from({ length: head.entries }, (_, seq) => this.#entryId(head, seq)),
    );
    const request = { method: 'POST', path: '_all_docs', body: { keys } };
    const rows = keys.length
      ? await this.#database.rows<{ id: string; value?: { rev: string } }>(request)
      : [];
    await this.#database.save(
      rows.flatMap(({ id, value }) => (value ? { _id: id, _rev: value.rev, _deleted: true } : [])),
    );
    return gone.length;
  }

  async #heads(ids: readonly string[]): Promise<(Held | undefined)[]> {
    // A newer ducted may have migrated the database while this one had it open.
    const [mark, ...docs] = await this.#database.fetch(
      [FORMAT_ID, ...ids.map((id) => this.#headId(id))],
      true,
    );
    checkFormat(this.#database, mark);
    // The database was deleted and made again, or restored from an older backup.
    if (mark?.format !== FORMAT) await prepare(this.#database);
    return docs.map((doc) => doc && { ...unpack<Head>(doc), rev: doc._rev! });
  }

  async #entries(wanted: ([Head, seq: number] | undefined)[]): Promise<(Entry | undefined)[]> {
    const apart = wanted.filter((one) => one && one[0].newest?.seq !== one[1]);
    const docs = await this.#database.fetch(
      apart.map((one) => this.#entryId(...one!)),
      true,
    );
    const fetched = new Map(apart.map((one, place) => [one, docs[place] && unpack<Entry>(docs[place])]));
    return wanted.map((one) => (fetched.has(one) ? fetched.get(one) : one?.[0].newest));
  }

  /** Each pair of a status and a state that has documents. */
  async #groups(): Promise<{ key: string[]; status: string; state: string; count: number }[]> {
    const range = { startkey: [this.#workflow], endkey: [this.#workflow, LAST] };
    const rows = await this.#view<number>('states', { ...range, group_level: 3 });
    return rows.map(({ key, value }) => ({ key, status: key[1]!, state: unhex(key[2]!), count: value }));
  }

  /** A group's documents after that id, each with its `updatedAt`. */
  #page(group: string[], after: string, limit: number): Promise<Row<number>[]> {
    const range = { startkey: [...group, after, LAST], endkey: [...group, LAST] };
    return this.#view('states', { ...range, reduce: false, limit });
  }

  async #view<Value>(view: View, qs: object): Promise<Row<Value>[]> {
    const request = { path: `${designOf(view)}/_view/${view}`, qs };
    try {
      return await this.#database.rows(request);
    } catch (error) {
      if (statusOf(error) !== 404) throw error;
      // The view was deleted, or the whole database.
      await prepare(this.#database);
      return this.#database.rows(request);
    }
  }

  #headId(id: string): string {
    return `ducted:${this.#workflow}:state:${id}`;
  }

  #entryId({ record, life }: Head, seq: number): string {
    return `ducted:${this.#workflow}:entry:${life}:${seq}:${record.id}`;
  }
}
