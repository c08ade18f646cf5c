import { toError } from '../../base/errors.js';
import { commit, type Commit } from './commit.js';
import type { Transition } from '../definition/definition.js';
import { encode } from '../model/encoding.js';
import type { Engine } from './engine.js';
import { JUMP, encodeContext } from '../definition/handler-context.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';
import { serializeError } from '../model/recorded-error.js';
import { withNewAttempt } from '../model/document-state.js';

/** Whether this worker is to go on with the document in that state, rather than hand it to the queue. */
type ShouldChain = (state: string) => boolean;

const warned = new WeakSet<Transition>();

/** Chooses a transition from the document's state, runs its handler, and commits what came of it. */
export async function transition(engine: Engine, lease: Lease, shouldChain: ShouldChain): Promise<void> {
  const { definition, reporter, storage } = engine;
  const { state, context, key, attempts } = lease.current;
  const doc = storage.docs ? await storage.currentDoc(lease) : (lease.externalDoc ?? lease.doc);
  const start = Date.now();
  let tried: Transition | undefined;
  let change: Commit | undefined;
  try {
    search: for (tried of definition.of(state)) {
      for (const step of tried.conditions) {
        if (!(await invoke(lease, reporter, { step, name: state, doc, context, key, unobserved: true })).data)
          continue search;
      }
      change = await take(engine, lease, tried, { doc, start, shouldChain });
      break;
    }
  } catch (reason) {
    // It was not the handler that failed.
    lease.throwIfEnded();
    const error = toError(reason);
    const delayMs = await tried!.retryAfter(error, attempts + 1).catch((fault) => {
      return reporter.warn(
        lease.current,
        `retry.when threw, so there is no retry: ${toError(fault).message}`,
      ) as undefined;
    });
    if (delayMs === undefined)
      return commit(engine, lease, failure(engine, lease, error, start, shouldChain));
    await commit(engine, lease, {
      patch: { attempts: attempts + 1, crashes: 0, dueAt: Date.now() + delayMs },
    });
    return reporter.retrying(lease.current, error, delayMs);
  }
  await commit(engine, lease, change ?? { patch: { status: lease.current.failure ? 'failed' : 'finished' } });
}

/** Throws if the handler fails, or leaves what cannot be stored. */
async function take(
  { definition, reporter, settings, storage }: Engine,
  lease: Lease,
  taken: Transition,
  { doc, start, shouldChain }: { doc: string; start: number; shouldChain: ShouldChain },
): Promise<Commit> {
  const { from, next, step, place, name, undo } = taken;
  const { context, key } = lease.current;
  const outcome = await invoke(lease, reporter, { step, name: from, doc, context, key });
  const result = encode(outcome.data, 'doc', settings.maxDocBytes);
  if (storage.store instanceof SimpleStoreAdapter) storage.store.assertPropertyFree(outcome.data);
  if (outcome.owesUndo && !undo && !warned.has(taken)) {
    warned.add(taken);
    const fix = 'Make it a transition of its own, or give this one an undo.';
    reporter.warn(
      lease.current,
      `an undoable step inside ${from} is not undone once that is committed. ${fix}`,
    );
  }
  const jump = outcome.extras[JUMP].to;
  const to = jump === undefined ? next : (jump ?? undefined);
  const final = to === undefined || !definition.of(to).length;
  // A handler of the error state mends the failure only by leading out of that state.
  const failure = (to ?? from) === from ? lease.current.failure : undefined;
  return {
    doc: result === doc && result === lease.doc ? undefined : result,
    event: {
      kind: 'transition',
      from,
      to: to ?? from,
      start,
      selfTransition: to === undefined || undefined,
      transition: { place, name, key, undo: !!undo },
    },
    patch: withNewAttempt({
      state: to ?? from,
      status: !final ? 'running' : failure ? 'failed' : 'finished',
      leased: !final && shouldChain(to!),
      context: encodeContext(outcome.extras, settings.maxDocBytes),
      final: final || undefined,
      failure,
    }),
  };
}

/** Sends the document, as it was before the handler, to the error state. */
export function failure(
  { definition, settings }: Engine,
  lease: Lease,
  error: Error,
  start: number,
  shouldChain: ShouldChain,
): Commit {
  const { state, key, failure: earlier } = lease.current;
  const { errorState } = settings;
  const recorded = serializeError(error);
  const handled = state !== errorState && definition.of(errorState).length > 0;
  return {
    error,
    event: {
      kind: 'failure',
      from: state,
      to: errorState,
      start,
      selfTransition: state === errorState || undefined,
      error: recorded,
    },
    patch: withNewAttempt({
      state: errorState,
      status: handled ? 'running' : 'failed',
      leased: handled && shouldChain(errorState),
      // The first failure is the one to report, and to play from.
      failure: earlier ?? { state, key, error: recorded },
    }),
  };
}
