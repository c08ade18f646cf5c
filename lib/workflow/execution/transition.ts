import { toError } from '../../base/errors.js';
import { commit, type Commit } from './commit.js';
import { checkFinalStates } from '../definition/checks.js';
import type { Transition } from '../definition/definition.js';
import { encode } from '../model/encoding.js';
import type { Engine } from './engine.js';
import type { Call } from '../../core/internal.js';
import type { Jump } from '../../steps/single-step.js';
import { addCompensation, compensationsOf } from '../../steps/undo-supervisor.js';
import { Effects, WHOLE_HANDLER } from './effects.js';
import { finishUndoing, hasUndoables } from './stored-undos.js';
import { encodeContext, JUMP, type HandlerRunProps } from '../definition/handler-context.js';
import { invoke } from './invoke.js';
import type { Lease } from './lease.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';
import { serializeError } from '../model/recorded-error.js';
import { withNewAttempt, type Effect, type StoredUndo, type Waiting } from '../model/document-state.js';

/** Whether this worker is to go on with the document in that state, rather than hand it to the queue. */
type ShouldChain = (state: string) => boolean;

/** The transitions that have warned of a context property which is not stored. */
const warned = new WeakSet<Transition>();

/** Chooses a transition from the document's state, runs its handler, and commits what came of it. */
export async function transition(engine: Engine, lease: Lease, shouldChain: ShouldChain): Promise<void> {
  const { definition, reporter, storage } = engine;
  const { state, context, key, attempts } = lease.current;
  const doc = storage.docs ? await storage.currentDoc(lease) : (lease.externalDoc ?? lease.doc);
  if (lease.current.undoing) await finishUndoing(engine, lease, doc);
  const start = Date.now();
  let tried: Transition | undefined;
  let change: Commit | undefined;
  try {
    search: for (tried of definition.of(state)) {
      if (tried.isForNewOnly && lease.current.headSeq) continue;
      for (const step of tried.conditions) {
        if (!(await invoke(lease, reporter, { step, name: state, doc, context, key, unobserved: true })))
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
    const [attempt, until] = [attempts + 1, Math.ceil(Date.now() + delayMs)];
    const waiting: Waiting[] = [
      { for: 'retry', path: [reporter.workflow, state], until, attempt, error: serializeError(error) },
    ];
    await commit(engine, lease, { patch: { attempts: attempt, crashes: 0, dueAt: until, waiting } });
    return reporter.retrying(lease.current, error, delayMs);
  }
  await commit(engine, lease, change ?? { patch: { status: lease.current.failure ? 'failed' : 'finished' } });
}

/** Throws if the handler fails, or leaves what cannot be stored. */
async function take(
  engine: Engine,
  lease: Lease,
  taken: Transition,
  { doc, start, shouldChain }: { doc: string; start: number; shouldChain: ShouldChain },
): Promise<Commit> {
  const { definition } = engine;
  const { from, next, place, name, undo } = taken;
  // A transition that was added after start-up is live before it is checked.
  checkFinalStates(definition, engine.settings, [taken]);
  const { result, context, jump, undos } = await runHandler(engine, lease, taken, doc);
  const { key, generations } = lease.current;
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
      transition: { place, name, key, undo: !!undo, undos, generations: generations?.[key] },
    },
    patch: withNewAttempt({
      state: to ?? from,
      status: !final ? 'running' : failure ? 'failed' : 'finished',
      leased: !final && shouldChain(to!),
      context,
      generations: failure && generations,
      final: final || undefined,
      failure,
    }),
  };
}

interface Outcome {
  readonly result: string;
  readonly context: string;
  readonly jump: Jump;
  readonly undos: StoredUndo[] | undefined;
}

async function runHandler(engine: Engine, lease: Lease, taken: Transition, doc: string): Promise<Outcome> {
  const { reporter, settings, storage } = engine;
  const effects = new Effects(engine, lease, taken.handler);
  const onDropped = (error: Error): void => {
    if (!warned.has(taken))
      reporter.warn(lease.current, `later steps will not see this property. ${error.message}`);
    warned.add(taken);
  };
  let outcome!: Outcome;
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
  return outcome;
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
