import type { WorkflowDescriptor } from '../../base/descriptor.js';
import { DuctedError } from '../../base/errors.js';
import type { Engine } from '../execution/engine.js';
import { causeOf, findDocuments } from './listing.js';
import type { Count, DocumentRow, Overview } from './protocol.js';

/** A tally does not say why documents failed or wait. That is read from this many of the newest. */
const SAMPLE_SIZE = 200;

export async function overviewOf(engine: Engine, descriptor: WorkflowDescriptor): Promise<Overview> {
  const { initialState, errorState } = descriptor;
  const { store } = engine.storage;
  const transitions = descriptor.transitions.map(({ from, to, conditions }) => ({
    from,
    to,
    label: conditions.join(' and '),
  }));
  const empty = {
    initialState,
    errorState,
    entrance: engine.definition.entrance,
    transitions,
    counts: [],
    failures: [],
    waits: [],
    sampleSize: SAMPLE_SIZE,
  };
  try {
    const counts: Count[] =
      (await store.tally?.()) ?? (await store.counts()).map(([state, count]) => ({ state, count }));
    const failed = await findDocuments(engine, { status: 'failed' }, SAMPLE_SIZE);
    const overview = { ...empty, counts, failures: failuresOf(failed.rows) };
    if (!store.send) {
      const notice =
        'This store counts by state alone, and cannot list waits or the newest first. SQLite and PostgreSQL can.';
      return { ...overview, notice };
    }
    const waiting = await findDocuments(engine, { status: 'running', waiting: true }, SAMPLE_SIZE);
    return { ...overview, waits: waitsIn(waiting.rows) };
  } catch (error) {
    if (!(error instanceof DuctedError && error.code === 'UNSUPPORTED')) throw error;
    const notice =
      'A store with only load and save cannot count or list documents. To open one, enter its id under Documents.';
    return { ...empty, notice };
  }
}

/** Every state that the definition names. */
export function statesOf({ initialState, errorState, transitions }: WorkflowDescriptor): string[] {
  return [
    ...new Set([initialState, ...transitions.flatMap(({ from, to }) => [from, to ?? from]), errorState]),
  ];
}

function failuresOf(rows: DocumentRow[]): Overview['failures'] {
  const failures = rows.flatMap(({ id, failure }) =>
    failure ? { ...failure, id, cause: causeOf(failure) } : [],
  );
  return groupBy(failures, ({ cause }) => [cause]).map((group) => {
    const newest = group[0]!;
    const isUniform = group.every(({ message }) => message === newest.message);
    const message = isUniform ? newest.message : newest.cause.slice(`${newest.state}: `.length);
    return { ...newest, message, count: group.length };
  });
}

function waitsIn(rows: DocumentRow[]): Overview['waits'] {
  const waits = rows.flatMap(({ id, state, waiting }) =>
    waiting.map(({ for: reason, name, until }) => ({
      id,
      wait: { for: reason, path: [], state, until, name: reason === 'message' ? name : undefined },
    })),
  );
  return groupBy(waits, ({ wait }) => [wait.state, wait.for, wait.name]).map((group) => {
    const until = group.reduce((soonest, { wait }) => Math.min(soonest, wait.until ?? Infinity), Infinity);
    const count = new Set(group.map(({ id }) => id)).size;
    return { ...group[0]!.wait, until: until === Infinity ? undefined : until, count };
  });
}

/** The largest group first. */
function groupBy<Item>(items: Item[], keyOf: (item: Item) => unknown[]): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()].sort((a, b) => b.length - a.length);
}
