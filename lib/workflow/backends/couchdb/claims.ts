import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CouchDatabase, CouchDoc } from './database.js';

/** After this long, a claim is taken for that of a process that has died. */
const CLAIM_MS = 30_000;
const MAX_PAUSE_MS = 1000;

/**
 * Stands in for a transaction: creates a document under each of these ids, waiting for as long as another process has
 * one of them. Gives the function that deletes them again.
 */
export async function claim(database: CouchDatabase, ids: readonly string[]): Promise<() => Promise<void>> {
  const remove = async (docs: CouchDoc[]): Promise<void> => {
    await database.save(docs.map(({ _id, _rev }) => ({ _id, _rev, _deleted: true })));
  };

  for (let pauseMs = 50; ; pauseMs = Math.min(pauseMs * 2, MAX_PAUSE_MS)) {
    // A revision is a hash of the content, so two equal claims would have one revision.
    const fields = { owner: randomUUID(), until: Date.now() + CLAIM_MS };
    const revisions = await database.save(ids.map((_id) => ({ _id, ...fields })));
    const own = ids.flatMap((_id, place) => (revisions[place] ? { _id, _rev: revisions[place] } : []));
    // A claim that cannot be deleted runs out.
    if (own.length === ids.length) return () => remove(own).catch(() => {});

    // Two processes may each have got a part, so it holds none while it waits, and waits for a random time.
    const others = await database.fetch(ids.filter((_, place) => !revisions[place]));
    await remove([...own, ...others.filter((doc): doc is CouchDoc => Number(doc?.until) <= Date.now())]);
    await sleep(Math.random() * pauseMs);
  }
}
