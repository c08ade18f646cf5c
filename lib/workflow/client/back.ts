import { describeValue, DuctedError } from '../../base/errors.js';
import { uncommittedUndos } from '../durable/rewinding.js';
import { NO_SHIFT } from '../execution/shift.js';
import { commit, releaseOnError } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import { commitRefusal } from '../execution/refused.js';
import { rewindOne } from '../execution/rewind.js';
import { undosOf } from '../execution/stored-undos.js';
import type { DocumentState, Id } from '../model/document-state.js';
import { parseEvent, wayBack } from '../model/history-event.js';
import { deserializeError } from '../model/recorded-error.js';
import { Refusal } from '../storage/adapters/refusal.js';

/**
 * Takes a document back to when it last entered `to`. The goal is stored first and each undo is committed on its own,
 * so if this process dies half-way, a worker does the rest.
 */
export async function back(engine: Engine, id: Id, from: string | undefined, to: string): Promise<void> {
  const { storage, definition } = engine;
  const found = await storage.find(id);
  const { current } = found;
  const refuse = (code: string, why: string): never => {
    throw new DuctedError(
      code,
      `The document ${describeValue(id)} cannot go back to ${describeValue(to)}: ${why}.`,
    );
  };
  if (current.status === 'running')
    refuse('CONFLICT', 'it is running or being rewound. Wait for it, or cancel it first');
  if (from !== undefined && from !== current.state)
    refuse('CONFLICT', `it is in ${describeValue(current.state)}, not in ${describeValue(from)}`);

  const history = (await storage.store.history(current.id)).map(({ detail }) => parseEvent(detail));
  const way = wayBack(history, current.headSeq);
  const rewindTo = way.find((seq) => history[seq]!.to === to && !history[seq]!.selfTransition);
  if (rewindTo === undefined) {
    const visited = new Set(way.map((seq) => history[seq]!.to).reverse());
    return refuse(
      'NEVER_VISITED',
      `it has not come through that state. It came through: ${[...visited].join(', ')}`,
    );
  }
  if (rewindTo === current.headSeq && current.rewound)
    refuse('CONFLICT', 'it has just been taken back there');

  const { docAt } = history[rewindTo]!;
  if (docAt !== current.docAt && (await storage.store.entry(current.id, docAt))?.doc === undefined)
    refuse(
      'TOO_LARGE',
      'that version of it was dropped to stay within maxDocBytes. Add a store, to keep all versions',
    );

  const crossed = way.slice(0, way.indexOf(rewindTo)).map((seq) => history[seq]!);
  const isClient = !definition.states.length;
  // It throws for an undo that the definition lacks.
  const inCheckpoint =
    current.parts &&
    uncommittedUndos(engine, current).then(
      () => false,
      (error: DuctedError) => {
        if (isClient && error.code === 'UNKNOWN_TRANSITION') return true;
        throw error;
      },
    );
  const byWorker =
    (await inCheckpoint) ||
    (isClient && crossed.some(({ transition: taken }) => taken?.undo || taken?.undos?.length));
  if (!byWorker) for (const event of crossed) undosOf(definition, event);
  await engine.leases.hold(storage, found, async (lease) => {
    const statusAfterSync = current.statusAfterSync && 'running';
    const failure = current.failure && { ...current.failure, isUndoing: undefined };
    await commit(engine, lease, {
      patch: { status: 'running', rewindTo, crashes: 0, leased: !byWorker, statusAfterSync, failure },
    });
    await releaseOnError(engine, lease, async () => {
      try {
        while (lease.current.leased) await rewindOne(engine, lease);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        await commitRefusal(engine, lease, error, NO_SHIFT);
      }
    });
  });

  const after = (
    await engine.results.until(
      current.id,
      (now) => now.status !== 'running' || (now.rewindTo !== rewindTo && !now.statusAfterSync),
    )
  ).current;
  await throwUnlessRewound(engine, after, current.lastSeq, rewindTo);
}

async function throwUnlessRewound(
  { storage }: Engine,
  now: DocumentState,
  since: number,
  rewindTo: number,
): Promise<void> {
  if (now.rewound && now.headSeq === rewindTo) return;
  const entries = (await storage.store.history(now.id)).slice(since + 1);
  const last = entries.map(({ detail }) => parseEvent(detail)).findLast(({ kind }) => kind === 'rewind');
  if (last?.error) throw deserializeError(last.error);
  // Somebody may have played it already.
  const goal = parseEvent((await storage.store.entry(now.id, rewindTo))!.detail);
  if (last?.to !== goal.to)
    throw new DuctedError(
      'CONFLICT',
      `The rewind of ${describeValue(now.id)} was cancelled in ${describeValue(now.state)}.`,
    );
}
