// One transition whose place is stored: a state of a durable pipe, or a handler that waits.
import { DuctedError, toError } from '../../base/errors.js';
import type { Transition } from '../definition/definition.js';
import { commit, type Commit } from '../execution/commit.js';
import { WHOLE_HANDLER } from '../execution/effects.js';
import type { Engine } from '../execution/engine.js';
import type { Lease } from '../execution/lease.js';
import type { Shift } from '../execution/shift.js';
import { serializeError } from '../model/recorded-error.js';
import { arrivalOf } from './arrival.js';
import { Checkpoint, type RunState } from './checkpoint.js';
import { drive } from './drive.js';
import { applyEdits } from './edits.js';
import { failureOf } from './failure.js';
import { withUndone } from './keys.js';
import { afterRewind } from './rewinding.js';
import { DurableRun } from './run.js';
import { unsavedFailure } from './undoing.js';

/** How often a document whose position does not fit is tried again. A worker that starts tries it at once. */
export const MISFIT_MS = 60_000;

/** By workflow, the problems that have been warned of. */
const warned = new WeakMap<object, Set<string>>();

export async function readCheckpoint({ storage, settings }: Engine, { current }: Lease): Promise<Checkpoint> {
  const parts = current.parts ? await storage.durable('A checkpoint').checkpoint(current.id) : [];
  return new Checkpoint(parts, current, settings.maxDocBytes);
}

/** Runs the transition, and commits what came of it, but gives the error of a handler of `on()` or `from()`. With `crash`, the run fails at once. */
export async function advance(
  engine: Engine,
  lease: Lease,
  taken: Transition,
  { checkpoint, doc, shift, crash }: { checkpoint: Checkpoint; doc: string; shift: Shift; crash?: Error },
): Promise<Error | undefined> {
  const run = new DurableRun(engine, lease, taken, checkpoint, doc);
  const { journal, mailbox } = run;
  const { received, parts } = lease.current;
  if (run.resumable.takesMessages || (received && parts)) await mailbox.read(received);
  const from = checkpoint.stored?.isRewound ? await afterRewind(run) : stateOf(run);
  lease.throwIfEnded();
  crash ??= unsavedFailure(run);
  run.start(from);
  try {
    if (crash) {
      journal.catchUp(-Infinity);
      if (!journal.outcome) journal.abort(crash);
    }
    let isFromLatest = false;
    for (;;) {
      const outcome = await drive(run, shift.isEnding);
      if (!outcome) break;
      if (outcome.kind === 'failed') return await fail(run, outcome, shift, isFromLatest);
      if (outcome.kind === 'misfit') {
        run.end();
        await awaitDefinition(engine, lease, outcome.path, outcome.problem);
        break;
      }
      let change: Commit;
      try {
        change = arrivalOf(run, outcome.state, shift);
      } catch (error) {
        // The work is done, but no transition will record it, so `back` could never undo it.
        if (taken.hasOwnUndo && !journal.undos.length)
          journal.addUndo(taken.undo!, run.keys.effectAt(WHOLE_HANDLER));
        isFromLatest = true;
        journal.proceed(toError(error));
        continue;
      }
      await commit(engine, lease, change);
      break;
    }
    run.end();
  } catch (error) {
    run.end(toError(error), true);
    if (lease.lost) run.lookAfterUnstored();
    throw error;
  }
}

/** Where the run is to go on. A pipe that has not begun has no such place. */
function stateOf({
  checkpoint: { stored },
  lease,
  doc,
  isWhole,
  resumable,
}: DurableRun): RunState | undefined {
  const { state, context } = lease.current;
  if (stored?.run) {
    if (doc !== lease.doc) applyEdits(stored.run.frame, lease.doc, doc, stored.start !== undefined);
    return stored.run;
  }
  if (!isWhole && state !== resumable.firstState) return { frame: { at: state }, props: context as never };
}

async function fail(
  run: DurableRun,
  { error, path }: { error: Error; path: string[] },
  shift: Shift,
  isFromLatest: boolean,
): Promise<Error | undefined> {
  const { engine, lease, checkpoint, mailbox, keys } = run;
  const change = run.isWhole ? undefined : failureOf(run, error, path, shift, isFromLatest);
  run.end(error);
  if (change) {
    await commit(engine, lease, change);
    return;
  }
  // Its next attempt starts anew, as that of any handler does.
  checkpoint.clear();
  await commit(engine, lease, {
    patch: {
      leased: true,
      waiting: undefined,
      undoing: undefined,
      generations: withUndone(lease.current.generations, keys.undone),
    },
    writes: { checkpoint: checkpoint.write(), usedMessages: mailbox.takeUsed() },
  });
  return error;
}

/** Lets the document go, untouched, until a definition that fits may have been deployed. */
export async function awaitDefinition(
  engine: Engine,
  lease: Lease,
  path: string[],
  problem: string,
): Promise<void> {
  const error = new DuctedError(
    'UNKNOWN_STEP',
    `${problem}. It goes on once a definition that has that is deployed.`,
  );
  const known = warned.get(engine) ?? new Set();
  warned.set(engine, known);
  if (!known.has(problem))
    engine.reporter.warn(lease.current, `waits for its definition. ${error.message}`, error);
  known.add(problem);
  const waiting = [
    { for: 'definition' as const, path, error: { ...serializeError(error), stack: undefined } },
  ];
  await commit(engine, lease, { patch: { dueAt: Date.now() + MISFIT_MS, waiting } });
}
