import { toError } from '../../base/errors.js';
import type { Call } from '../../core/internal.js';
import { addCompensation, compensationsOf } from '../../steps/undo-supervisor.js';
import { checkFinalStates } from '../definition/checks.js';
import type { Transition } from '../definition/definition.js';
import { encodeContext, JUMP, type HandlerRunProps } from '../definition/handler-context.js';
import { advance, awaitDefinition, readCheckpoint } from '../durable/advance.js';
import type { Stored } from '../durable/checkpoint.js';
import type { Effect, Waiting } from '../model/document-state.js';
import { encode } from '../model/encoding.js';
import { serializeError } from '../model/recorded-error.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';
import { commit, NO_CHECKPOINT, type Commit } from './commit.js';
import { Effects, WHOLE_HANDLER } from './effects.js';
import type { Engine } from './engine.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { transitionCommit, type Outcome } from './moves.js';
import { failAndUndo } from './rewind.js';
import type { Shift } from './shift.js';
import { finishUndoing, hasUndoables } from './stored-undos.js';

/**
 * Chooses a transition from the document's state, runs its handler, and commits what came of it. With `crash`, a
 * durable pipe only undoes what it must.
 */
export async function transition(engine: Engine, lease: Lease, shift: Shift, crash?: Error): Promise<void> {
  const { definition, reporter, storage } = engine;
  const { state, context, key, parts } = lease.current;
  const doc = storage.docs ? await storage.currentDoc(lease) : (lease.externalDoc ?? lease.doc);
  if (lease.current.undoing) await finishUndoing(engine, lease, doc);
  const start = Date.now();
  let checkpoint = parts ? await readCheckpoint(engine, lease) : undefined;
  const isUnderWay = checkpoint?.stored?.start !== undefined;
  let tried = isUnderWay ? transitionUnderWay(definition.of(state), checkpoint!.stored!) : undefined;
  if (isUnderWay && !tried) {
    const problem = `Its position in ${state} needs the handler that it began with, which this definition lacks`;
    return awaitDefinition(engine, lease, [reporter.workflow, state], problem);
  }
  let change: Commit = { patch: { status: lease.current.failure ? 'failed' : 'finished' } };
  let taken = tried;
  try {
    search: for (tried of taken ? [] : definition.of(state)) {
      if (tried.isForNewOnly && lease.current.headSeq) continue;
      for (const step of tried.conditions) {
        if (!(await invoke(lease, reporter, { step, name: state, doc, context, key, unobserved: true })))
          continue search;
      }
      taken = tried;
      break;
    }
    // A transition that was added after start-up is live before it is checked.
    if (taken) checkFinalStates(definition, engine.settings, [taken]);
    if (taken?.resumable) storage.durable('A step that waits');
    else if (taken)
      change = transitionCommit(engine, lease, taken, await runHandler(engine, lease, taken, doc), {
        doc,
        start,
        shift,
      });
  } catch (error) {
    // It was not the handler that failed.
    lease.throwIfEnded();
    return retryOrFail(engine, lease, tried!, toError(error), start, shift);
  }
  if (!taken?.resumable) return commit(engine, lease, change);
  checkpoint ??= await readCheckpoint(engine, lease);
  const failed = await advance(engine, lease, taken, { checkpoint, doc, shift, crash });
  if (failed) await retryOrFail(engine, lease, taken, failed, start, shift);
}

/** Its conditions are not asked again. */
function transitionUnderWay(transitions: readonly Transition[], stored: Stored): Transition | undefined {
  const [name, place] = stored.transition ?? [];
  const candidates = transitions.filter(
    ({ resumable }) => resumable?.program.hasStates === !stored.transition,
  );
  if (candidates.length === 1 && (transitions.length === 1 || !stored.transition)) return candidates[0];
  const named = candidates.filter((each) => each.name === name);
  return named.length === 1 && name ? named[0] : named.find((each) => each.place === place);
}

async function retryOrFail(
  engine: Engine,
  lease: Lease,
  tried: Transition,
  error: Error,
  start: number,
  shift: Shift,
): Promise<void> {
  const { reporter } = engine;
  const { state, attempts, parts, failure } = lease.current;
  const delayMs = await tried.retryAfter(error, attempts + 1).catch((fault) => {
    return reporter.warn(
      lease.current,
      `retry.when threw, so there is no retry: ${toError(fault).message}`,
    ) as undefined;
  });
  if (delayMs === undefined) return failAndUndo(engine, lease, error, start, shift);
  const [attempt, until] = [attempts + 1, Math.ceil(Date.now() + delayMs)];
  const waiting: Waiting[] = [
    { for: 'retry', path: [reporter.workflow, state], until, attempt, error: serializeError(error) },
  ];
  const writes = parts && !failure ? { checkpoint: NO_CHECKPOINT } : undefined;
  await commit(engine, lease, { patch: { attempts: attempt, crashes: 0, dueAt: until, waiting }, writes });
  reporter.retrying(lease.current, error, delayMs);
}

/** Throws if the handler fails, or leaves what cannot be stored. */
async function runHandler(engine: Engine, lease: Lease, taken: Transition, doc: string): Promise<Outcome> {
  const { reporter, settings, storage } = engine;
  const effects = new Effects(engine, lease, taken.handler);
  const onDropped = (error: Error): void => reporter.warnOfDropped(lease.current, taken, error);
  let outcome!: Omit<Outcome, 'generations'>;
  const onSuccess = (data: unknown, props: HandlerRunProps, call: Call): void => {
    const compensations = compensationsOf<Effect>(call);
    try {
      const result = encode(data, 'doc', settings.maxDocBytes);
      if (storage.store instanceof SimpleStoreAdapter) storage.store.assertPropertyFree(data);
      const context = encodeContext(props, settings.maxDocBytes, onDropped);
      const mayHaveUndos = compensations.length || hasUndoables(taken);
      const undos = mayHaveUndos ? compensations.map((each) => effects.store(each, result)) : undefined;
      outcome = { result, context, jump: props[JUMP].to, undos };
    } catch (error) {
      // The work is done, but no transition will record it, so `back` could never undo it.
      if (taken.hasOwnUndo && !compensations.length)
        addCompensation(call, taken.undo!, data, effects.effectAt(WHOLE_HANDLER));
      throw error;
    }
  };
  const { step, from: name } = taken;
  await invoke(lease, reporter, { step, name, doc, context: lease.current.context, key: effects, onSuccess });
  return { ...outcome, generations: lease.current.generations };
}
