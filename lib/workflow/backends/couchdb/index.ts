import { randomUUID } from 'node:crypto';
import { assertArgument, checkOptions } from '../../../base/checks.js';
import { DuctedError, describeValue } from '../../../base/errors.js';
import { fromJson, toJson, type Store } from '../../model/ports.js';
import { CouchDatabase } from './database.js';
import { CouchStates } from './states.js';

type Fields = Record<string, unknown>;

/** A CouchDB database, as a workflow's `docStore`, its `stateStore`, or both. */
export interface CouchStore extends Store {
  /** The document with its `_id` and `_rev`, or `undefined`. */
  load(id: string | number): Promise<Fields | undefined>;
  /** Saves it under its `_id`, its `id` or a new id, and gives it with `_id` and `_rev`. A stale `_rev` is a `CONFLICT`. */
  save(doc: object): Promise<Fields>;
}

/** Keeps documents, or states and history, in the database `db`, which is created on first use. */
export function couchdb(options: { url: string; db: string }): CouchStore {
  // Not shown, since it may be a URL with its password.
  if (typeof options === 'string')
    throw new DuctedError('BAD_ARGUMENT', 'couchdb() takes { url, db }, but it was given a string.');
  assertArgument(options && typeof options === 'object', 'couchdb(): options', '{ url, db }', options);
  const { url, db } = checkOptions('couchdb()', options, ['url', 'db']);
  assertArgument(
    typeof db === 'string' && /^[a-z][a-z0-9_$()+/-]{0,237}$/.test(db),
    'couchdb(): db',
    'a lower-case letter, and then up to 237 of those, digits and _ $ ( ) + - /',
    typeof db === 'string' ? db.replace(/\/\/.*@/s, '//***@') : db,
  );
  const database = new CouchDatabase(url, db);
  return {
    pollMs: 250,
    open: (workflow) => CouchStates.open(database, workflow),
    load: (id) => load(database, `${id}`),
    save: (doc) => save(database, doc as Fields),
  };
}

/** CouchDB refuses a top-level field that begins with `_` unless it is its own, so the others are kept in this one. */
const RESERVED = '$reserved';

async function load(database: CouchDatabase, id: string): Promise<Fields | undefined> {
  const [stored] = await database.fetch([storedId(id)]);
  if (!stored) return undefined;
  const { _id, _rev, _attachments, [RESERVED]: reserved, ...fields } = stored;
  const own = { _id: id, _rev, ...(_attachments !== undefined && { _attachments }) };
  return { ...(fromJson({ ...fields, ...(reserved as Fields) }) as Fields), ...own };
}

async function save(database: CouchDatabase, doc: Fields): Promise<Fields> {
  const { _id: given, _rev, _attachments, ...rest } = doc as Fields & { _id?: string; _rev?: string };
  const id = rest.id as string | number | undefined;
  const _id = `${given ?? id ?? randomUUID()}`;
  // A workflow would look for it under `id`.
  assertArgument(
    _rev || `${id ?? _id}` === _id,
    'The _id of a new document',
    `the same as its id, ${describeValue(id)}`,
    _id,
  );
  const fields = Object.entries(toJson(rest, 'doc') as Fields);
  const isReserved = ([key]: [string, unknown]): boolean => key.startsWith('_') || key === RESERVED;
  const [revision] = await database.save([
    {
      ...Object.fromEntries(fields.filter((field) => !isReserved(field))),
      ...(fields.some(isReserved) && { [RESERVED]: Object.fromEntries(fields.filter(isReserved)) }),
      _id: storedId(_id),
      _rev,
      _attachments,
    },
  ]);
  if (revision) return { ...doc, _id, _rev: revision };
  throw new DuctedError(
    'CONFLICT',
    `${database.server.name} has another revision of ${describeValue(_id)}. Load it, and save it with that _rev.`,
  );
}

/** CouchDB keeps the ids that begin with `_` to itself. An id that looks like an escaped one is escaped too. */
function storedId(id: string): string {
  return /^(ducted:id:)*_/.test(id) ? `ducted:id:${id}` : id;
}
