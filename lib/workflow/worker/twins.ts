import type { Engine } from '../execution/engine.js';

/** A worker of this process. A hot reload may load ducted anew too, so the list is on `globalThis`. */
interface Listed {
  readonly workflow: string;
  readonly store: unknown;
  readonly handlers: Map<string, unknown[]>;
}

const shared = globalThis as unknown as Record<symbol, Set<Listed> | undefined>;
const workers = (shared[Symbol.for('ducted.workers')] ??= new Set());

/**
 * Lists a worker until the returned function is called. It warns if another in this process takes the same documents
 * with other handlers.
 */
export function listWorker({ definition, settings, storage, reporter }: Engine): () => void {
  const states = definition.chosenBy(settings.work);
  const handlers = new Map(
    states.map((state) => [state, definition.of(state).map(({ handler }) => handler)]),
  );
  const own: Listed = { workflow: storage.workflow, store: storage.identity, handlers };
  const differs = (other: Listed, state: string): boolean => {
    const [mine, theirs] = [handlers.get(state)!, other.handlers.get(state)];
    return (
      !!theirs && (mine.length !== theirs.length || mine.some((handler, place) => handler !== theirs[place]))
    );
  };
  for (const other of workers) {
    if (other.workflow !== own.workflow || other.store !== own.store) continue;
    if (!states.some((state) => differs(other, state))) continue;
    const problem =
      'is defined twice in this process, on one store, so some documents will run the older code';
    reporter.warn(
      undefined,
      `this workflow ${problem}. Before a hot reload defines it again, close() the old one.`,
    );
    break;
  }
  workers.add(own);
  return () => workers.delete(own);
}
