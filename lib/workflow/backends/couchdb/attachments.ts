import { describeValue } from '../../../base/errors.js';
import type { CouchDatabase, CouchDoc } from './database.js';

interface Attachment {
  readonly content_type?: string;
  readonly stub?: boolean;
  readonly digest?: string;
  /** The number of the revision that stored its data. */
  readonly revpos?: number;
  readonly data?: string;
}

type Attachments = Record<string, Attachment>;

/**
 * The document's attachments, in a form that CouchDB takes. It takes a stub only for an attachment of the revision
 * before, so one from further back, as after `back`, gets its data from the revision that last had it.
 */
export async function reviveStubs(database: CouchDatabase, doc: CouchDoc): Promise<Attachments> {
  const attachments = { ...attachmentsOf(doc) };
  const missing = new Map(Object.entries(attachments).filter(([, { stub }]) => stub));
  const latest = doc._rev ? await database.fetchRevision(doc._id, doc._rev, { revs: true }) : undefined;
  const { start, ids } = (latest?._revisions ?? { start: 0, ids: [] }) as { start: number; ids: string[] };

  for (const [age, hash] of ids.entries()) {
    const rev = `${start - age}-${hash}`;
    const older = age ? await database.fetchRevision(doc._id, rev) : latest;
    if (!older) break;
    let held = attachmentsOf(older);
    const found = [...missing].filter(
      ([name, { digest }]) => held[name] && (!digest || held[name].digest === digest),
    );
    if (age && found.length)
      held = attachmentsOf(await database.fetchRevision(doc._id, rev, { attachments: true }));
    for (const [name] of found.filter(([name]) => held[name])) {
      const { content_type, data } = held[name]!;
      attachments[name] = age ? { content_type, data } : held[name]!;
      missing.delete(name);
    }
    if (!missing.size) return attachments;
  }

  const names = Array.from(missing.keys(), (name) => describeValue(name)).join(', ');
  throw database.refusal(
    412,
    `no revision of ${describeValue(doc._id)} has the data of the attachment ${names}. Compaction discards what was replaced or deleted. To keep each version, attach it under a name of its own`,
  );
}

function attachmentsOf(doc: CouchDoc | undefined): Attachments {
  return (doc?._attachments ?? {}) as Attachments;
}
