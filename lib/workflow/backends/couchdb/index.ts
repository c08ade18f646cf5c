import { assertArgument, checkOptions } from '../../../base/checks.js';
import { DuctedError } from '../../../base/errors.js';
import type { Store } from '../../model/ports.js';
import { CouchDatabase } from './database.js';
import { loadDoc, saveDoc, type Fields } from './docs.js';
import { assertHoldsWorkflows } from './layout.js';
import { CouchStates } from './states.js';

/** A CouchDB database, as a workflow's `docStore`, its `stateStore`, or both. */
export interface CouchStore extends Store {
  /** The document with its `_id` and `_rev`, or `undefined`. */
  load(id: string | number): Promise<Fields | undefined>;
  /** Saves it under its `_id`, its `id` or a new id, and gives it with `_id` and `_rev`. A stale `_rev` is a `CONFLICT`. */
  save(doc: object): Promise<Fields>;
}

/**
 * Keeps a workflow's documents, or its states and history, in the CouchDB database `db`. That is created on first use,
 * with `n=1`. Calls fail with `CANNOT_CONNECT` if the server is away, and with `STORE_FAILED` if it refuses.
 *
 * @example
 * const store = couchdb({ url: process.env.COUCHDB_URL, db: 'articles' });
 * workflow('articles', { docStore: store, stateStore: store });
 */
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
    address: database.address,
    pollMs: 250,
    async open(workflow, settings) {
      if (settings?.mustExist) await assertHoldsWorkflows(database);
      return CouchStates.open(database, workflow);
    },
    load: (id) => loadDoc(database, `${id}`),
    save: (doc) => saveDoc(database, doc as Fields),
  };
}
