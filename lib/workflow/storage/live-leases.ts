// Every worker of a store inside this process is in this process too. So a lease there is not renewed: it holds,
// whatever the clock says, for as long as its holder is listed here.

/** By workflow and id, how many hold the document. Two installed copies of ducted may share one store. */
interface Registry {
  readonly holders: Map<string, number>;
  readonly listeners: Set<(workflow: string, id: string) => void>;
}

const shared = globalThis as unknown as Record<symbol, Registry | undefined>;
const { holders, listeners } = (shared[Symbol.for('ducted.liveLeases')] ??= {
  holders: new Map(),
  listeners: new Set(),
});

/** Lists a holder, until the returned function is first called. */
export function markLive(workflow: string, id: string): () => void {
  const key = keyOf(workflow, id);
  let isListed = true;
  holders.set(key, (holders.get(key) ?? 0) + 1);
  return () => {
    if (!isListed) return;
    isListed = false;
    const left = holders.get(key)! - 1;
    if (left) holders.set(key, left);
    else {
      holders.delete(key);
      for (const listener of listeners) listener(workflow, id);
    }
  };
}

export function isLive(workflow: string, id: string): boolean {
  return holders.has(keyOf(workflow, id));
}

/** Calls `listener` when the last holder of a document has gone, until the returned function is called. */
export function onReleased(listener: (workflow: string, id: string) => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

function keyOf(workflow: string, id: string): string {
  return `${workflow}\0${id}`;
}
