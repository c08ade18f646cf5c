import { randomUUID } from 'node:crypto';
import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { commit, handingBack, type Change } from './commit.js';
import type { Definition, Transition } from '../definition/definition.js';
import type { Engine } from './engine.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { recordError, reviveError } from '../model/recorded-error.js';
import { afresh, type Happening, type Id, type Standing } from '../model/document-state.js';

/**
 * Takes a document back to when it last entered `to`. The goal is stored first and each undo is committed on its own,
 * so if this process dies half-way, a worker does the rest.
 */
export async function back(engine: Engine, id: Id, from: string | undefined, to: string): Promise<void> {
  const { storage, definition } = engine;
  const found = await storage.find(id);
  const { standing } = found;
  const refuse = (code: string, why: string): never => {
    throw new DuctedError(
      code,
      `The document ${describeValue(id)} cannot go back to ${describeValue(to)}: ${why}.`,
    );
  };
  if (standing.status === 'running')
    refuse('CONFLICT', 'it is running or being rewound. Wait for it, or cancel it first');
  if (from !== undefined && from !== standing.state)
    refuse('CONFLICT', `it is in ${describeValue(standing.state)}, not in ${describeValue(from)}`);

  const history = (await storage.store.history(standing.id)).map(
    ({ detail }) => JSON.parse(detail) as Happening,
  );
  const way: number[] = [];
  for (let seq: number | undefined = standing.top; seq !== undefined; seq = history[seq]!.previous)
    way.push(seq);
  const rewindTo = way.find((seq) => history[seq]!.to === to && !history[seq]!.stayed);
  if (rewindTo === undefined) {
    const visited = new Set(way.map((seq) => history[seq]!.to).reverse());
    return refuse(
      'NEVER_VISITED',
      `it has not come through that state. It came through: ${[...visited].join(', ')}`,
    );
  }
  if (rewindTo === standing.top && standing.rewound) refuse('CONFLICT', 'it has just been taken back there');

  const crossed = way.slice(0, way.indexOf(rewindTo)).map((seq) => history[seq]!);
  const byWorker = !definition.states.length && crossed.some(({ taken }) => taken?.undo);
  if (!byWorker) for (const happening of crossed) undoOf(definition, happening);
  await engine.leases.hold(storage, found, async (lease) => {
    await commit(engine, lease, { patch: { status: 'running', rewindTo, crashes: 0, leased: !byWorker } });
    await handingBack(engine, lease, async () => {
      while (lease.standing.leased) await rewindOne(engine, lease);
    });
  });

  const after = (
    await engine.results.until(
      standing.id,
      (now) => now.status !== 'running' || (now.rewindTo !== rewindTo && !now.uncopied),
    )
  ).standing;
  await throwUnlessRewound(engine, after, standing.last, rewindTo);
}

/** Undoes the newest entry that stands, or, with none left to undo, pauses the document. */
export async function rewindOne(engine: Engine, lease: Lease): Promise<void> {
  const { store } = engine.storage;
  const { id, top, state, rewindTo } = lease.standing;
  const read = async (seq: number): Promise<Happening> =>
    JSON.parse((await store.entry(id, seq))!.detail) as Happening;
  const start = Date.now();
  const newest = await read(top);
  const isThere = top === rewindTo;
  const goal = isThere ? top : newest.previous!;
  const entered = isThere ? newest : await read(goal);
  const { to, docAt, memo, final } = entered;
  const doc = docAt === lease.standing.docAt ? lease.doc : (await store.entry(id, docAt))!.doc!;
  const current = await engine.storage.current(lease);
  try {
    const step = isThere ? undefined : undoOf(engine.definition, newest);
    const key = `${newest.taken?.key}:undo`;
    if (step)
      await invoke(lease, engine.reporter, {
        step,
        name: `undo ${newest.from}`,
        doc: current,
        memo: newest.memo,
        key,
      });
  } catch (error) {
    lease.check();
    return commit(engine, lease, rewindFailure(lease.standing, toError(error), start));
  }
  const arrived = goal === rewindTo;
  // Back in the error state, it is to be played from where it failed.
  const failure =
    entered.kind === 'failure'
      ? { state: entered.from!, key: randomUUID(), error: entered.error! }
      : undefined;
  await commit(engine, lease, {
    doc: doc === current && doc === lease.doc ? undefined : doc,
    happening: { kind: 'rewind', from: state, to, start },
    patch: afresh({
      state: to,
      top: goal,
      docAt,
      memo,
      final,
      failure,
      leased: !arrived,
      ...(arrived && { status: 'paused', rewindTo: undefined, rewound: true }),
    }),
  });
}

/** A rewind stops where an undo fails. What has been undone stays so, and another `back` goes on from there. */
export function rewindFailure({ state, top }: Standing, error: Error, start: number): Change {
  return {
    error,
    happening: { kind: 'rewind', from: state, to: state, start, error: recordError(error) },
    patch: { status: 'paused', top, rewindTo: undefined, crashes: 0 },
  };
}

async function throwUnlessRewound(
  { storage }: Engine,
  now: Standing,
  since: number,
  rewindTo: number,
): Promise<void> {
  if (now.rewound && now.top === rewindTo) return;
  const entries = (await storage.store.history(now.id)).slice(since + 1);
  const last = entries
    .map(({ detail }) => JSON.parse(detail) as Happening)
    .findLast(({ kind }) => kind === 'rewind');
  if (last?.error) throw reviveError(last.error);
  // Somebody may have played it already.
  const goal = JSON.parse((await storage.store.entry(now.id, rewindTo))!.detail) as Happening;
  if (last?.to !== goal.to)
    throw new DuctedError(
      'CONFLICT',
      `The rewind of ${describeValue(now.id)} was cancelled in ${describeValue(now.state)}.`,
    );
}

/** The undo of the transition that made this entry. A deploy may have moved it, so it is known by several marks. */
function undoOf(definition: Definition, { from, to, taken, stayed }: Happening): Transition['undo'] {
  if (!taken) return;
  const marks: ((transition: Transition) => boolean)[] = [
    ({ next }) => next === (stayed ? undefined : to),
    ({ name }) => name === taken.name,
    ({ place }) => place === taken.place,
  ];
  let candidates = definition.of(from!);
  let marked = false;
  for (const mark of marks) {
    if (!candidates.some(mark) || (mark === marks[2] && !marked)) continue;
    candidates = candidates.filter(mark);
    marked = true;
  }
  const undo = marked ? candidates[0]!.undo : undefined;
  if (undo || !taken.undo) return undo;
  const problem = `The transition from ${describeValue(from)} to ${describeValue(to)} had an undo, which this definition lacks`;
  throw new DuctedError(
    'UNKNOWN_TRANSITION',
    `${problem}. Define it again, with an undo that does nothing if need be.`,
  );
}
