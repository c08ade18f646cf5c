// How states and history lie in a CouchDB database, beside whatever else it holds.
import { DuctedError } from '../../../base/errors.js';
import { FORMAT, newerFormat, type Entry, type StateRecord } from '../../model/ports.js';
import type { CouchDatabase, CouchDoc } from './database.js';

/**
 * A document's record. CouchDB changes only one document atomically, so an entry is committed inside this one,
 * and the next write first copies it to a document of its own.
 */
export interface Head {
  readonly record: StateRecord;
  /** Its first version. It is in the ids of its entries, since an id may be pruned and pushed again. */
  readonly life: number;
  readonly entries: number;
  readonly newest?: Entry;
}

export const FORMAT_ID = 'ducted:format';

/** Beyond this many characters a body is an attachment, which does not count towards `max_document_size`. */
const INLINE_LENGTH = 250_000;

/** `JSON.stringify` escapes only lone ones, for which CouchDB refuses the request. It does not read an attachment. */
const ESCAPED_SURROGATE = /\\ud[89a-f]/;

/** Each has a design document to itself, so that workers do not keep up the one that only people ask. */
const VIEWS = {
  due: {
    map: `function (doc) {
      var at = doc.ducted_index;
      if (!at || !at.job) return;
      emit([at.workflow, 'all', at.job.dueAt], at.job);
      emit([at.workflow, 'lane', at.lane, at.job.leased, !!at.job.begun, at.job.dueAt], at.job);
    }`,
  },
  states: {
    map: `function (doc) {
      var at = doc.ducted_index;
      if (at) emit([at.workflow, at.status, at.state, at.id], at.updatedAt);
    }`,
    reduce: '_count',
  },
};

export type View = keyof typeof VIEWS;

export function designOf(view: string, format: number = FORMAT): string {
  return `_design/ducted-${format}-${view}`;
}

/** Brings the format's mark and the views up to date. Of processes that race, one wins and the rest conflict. */
export async function prepare(database: CouchDatabase): Promise<void> {
  const designs = Object.entries(VIEWS).map(([name, view]) => ({
    _id: designOf(name),
    views: { [name]: view },
    // In a partitioned database, a view otherwise answers for one partition at a time.
    options: { partitioned: false },
  }));
  const obsolete = Array.from({ length: FORMAT - 1 }, (_, older) =>
    Object.keys(VIEWS).map((name) => designOf(name, older + 1)),
  ).flat();
  const [mark, ...found] = await database.fetch([FORMAT_ID, ...designs.map(({ _id }) => _id), ...obsolete]);
  checkFormat(database, mark);
  await database.save([
    ...designs.filter((_, place) => !found[place]),
    // CouchDB would go on indexing them.
    ...found
      .slice(designs.length)
      .flatMap((doc) => (doc ? { _id: doc._id, _rev: doc._rev, _deleted: true } : [])),
  ]);
  // Last, so that a user who may not add the views does not lock out an older ducted that can still work.
  if (mark?.format !== FORMAT) await database.save([{ _id: FORMAT_ID, _rev: mark?._rev, format: FORMAT }]);
}

export async function assertHoldsWorkflows(database: CouchDatabase): Promise<void> {
  if ((await database.exists()) && (await database.fetch([FORMAT_ID]))[0]) return;
  throw new DuctedError('NO_STORE', `There is no database with workflows at ${database.address}.`);
}

export function checkFormat({ server }: CouchDatabase, mark: CouchDoc | undefined): void {
  const format = Number(mark?.format);
  if (format > FORMAT) throw newerFormat(`The database on ${server.name}`, format);
}

/** What the views see of a record. */
export function indexOf(workflow: string, record: StateRecord): object {
  const { id, version, state, status, lane, dueAt, leased, begun, updatedAt } = record;
  const waiting = lane !== null && {
    lane: hex(lane),
    job: { id, version, lane, dueAt, leased, ...(begun && { begun }) },
  };
  return { ducted_index: { workflow, status, state: hex(state), id: hex(id), updatedAt, ...waiting } };
}

/** Views compare text by the rules of language, under which different names can be equal. Hex keeps their bytes' order. */
export function hex(text: string): string {
  return Buffer.from(text).toString('hex');
}

export function unhex(text: string): string {
  return Buffer.from(text, 'hex').toString();
}

export function pack(body: Head | Entry): object {
  const text = JSON.stringify(body);
  if (text.length <= INLINE_LENGTH && !ESCAPED_SURROGATE.test(text)) return { body };
  const data = Buffer.from(text).toString('base64');
  return { _attachments: { body: { content_type: 'application/octet-stream', data } } };
}

export function unpack<Body extends Head | Entry>({ body, _attachments }: CouchDoc): Body {
  if (body) return body as Body;
  const { data } = (_attachments as { body: { data: string } }).body;
  return JSON.parse(Buffer.from(data, 'base64').toString()) as Body;
}
