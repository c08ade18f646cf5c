// The user's documents as ordinary CouchDB documents.
import { randomUUID } from 'node:crypto';
import { assertArgument } from '../../../base/checks.js';
import { DuctedError, describeValue } from '../../../base/errors.js';
import { fromJson, toJson } from '../../model/ports.js';
import { reviveStubs } from './attachments.js';
import { statusOf, type CouchDatabase, type CouchDoc } from './database.js';
import { escapeText, hasBigInt, hasLoneSurrogate, keepIntegers, unescape } from './json.js';

export type Fields = Record<string, unknown>;

/** CouchDB refuses a top-level field that begins with `_` unless it is its own, so the others are kept in this one. */
const RESERVED = '$reserved';

export async function loadDoc(database: CouchDatabase, id: string): Promise<Fields | undefined> {
  const stored = await database.fetchExactly(storedId(id));
  if (!stored) return undefined;
  const { _id, _rev, _attachments, [RESERVED]: reserved, ...fields } = unescape(stored) as CouchDoc;
  const own = { _id: id, _rev, ...(_attachments !== undefined && { _attachments }) };
  return { ...(fromJson({ ...fields, ...(reserved as Fields) }) as Fields), ...own };
}

export async function saveDoc(database: CouchDatabase, doc: Fields): Promise<Fields> {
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
  let stored: CouchDoc = { ...storedFields(rest), _id: storedId(_id), _rev, _attachments };
  // Other programs read the document too, so their long integers must stay integers.
  if (_rev && hasBigInt(stored))
    stored = keepIntegers(stored, (await database.fetchExactly(stored._id)) ?? null) as CouchDoc;

  const [revision] = await database.save([stored]).catch(async (error) => {
    if (statusOf(error) !== 412 || !_attachments) throw error;
    return database.save([{ ...stored, _attachments: await reviveStubs(database, stored) }]);
  });
  if (revision) return { ...doc, _id, _rev: revision };
  throw new DuctedError(
    'CONFLICT',
    `${database.server.name} has another revision of ${describeValue(_id)}. Load it, and save it with that _rev.`,
  );
}

function storedFields(doc: Fields): Fields {
  const fields = Object.entries(toJson(doc, 'doc') as Fields);
  const isReserved = ([key]: [string, unknown]): boolean =>
    key.startsWith('_') || key === RESERVED || hasLoneSurrogate(key);
  return escapeText({
    ...Object.fromEntries(fields.filter((field) => !isReserved(field))),
    ...(fields.some(isReserved) && { [RESERVED]: Object.fromEntries(fields.filter(isReserved)) }),
  }) as Fields;
}

/** CouchDB keeps the ids that begin with `_` to itself. An id that looks like an escaped one is escaped too. */
function storedId(id: string): string {
  assertArgument(!hasLoneSurrogate(id), "A document's id in CouchDB", 'text with no lone surrogate', id);
  return /^(ducted:id:)*_/.test(id) ? `ducted:id:${id}` : id;
}
