import { assertArgument, checkOptions, checkRange } from '../base/checks.js';
import { DuctedError, toError } from '../base/errors.js';
import { back } from './client/back.js';
import { cancel } from './client/cancel.js';
import { inspect, list, type ListOptions } from './client/inspection.js';
import type { Operations } from './client/operations.js';
import { play } from './client/play.js';
import { createOutcome } from './client/push-outcome.js';
import { encodeDocument, push, pushMany, warnOfGroupInMeta, type PushOptions } from './client/push.js';
import { remove } from './client/remove.js';
import { result } from './client/result.js';
import { encodeMessage, send, type SendOptions } from './client/send.js';
import { wake } from './client/wake.js';
import type { Id } from './model/document-state.js';
import { checkStorableName } from './model/settings.js';
import type { Runtime } from './runtime.js';
import { checkId } from './storage/storage.js';

type Promised = (...args: never[]) => Promise<unknown>;
type Callback = (error: Error | null, result?: unknown) => void;

/** A workflow's operations, as functions that need no `this`. */
export function bindOperations<Doc>(runtime: Runtime): Operations<Doc> {
  const promised = promisedOperations(runtime);
  const bound: Record<string, unknown> = {};
  for (const [name, operation] of Object.entries<Promised>(promised)) {
    bound[name] = (...args: never[]) => {
      if (typeof args.at(-1) !== 'function') return operation(...args);
      const callback = args.pop()! as Callback;
      const promise = operation(...args);
      callBack(promise, callback);
      return name === 'push'
        ? createOutcome(() => promise.then((id) => promised.result(id as Id)))
        : undefined;
    };
  }
  return { ...bound, stateFor: bound.state } as Operations<Doc>;
}

function promisedOperations(runtime: Runtime): Record<
  Exclude<keyof Operations<never>, 'stateFor'>,
  Promised
> & {
  result: (id: Id) => Promise<unknown>;
} {
  return {
    push: async (doc: unknown, meta?: object, options?: PushOptions<never>) => {
      const encoded = encodeDocument(runtime.settings, doc, meta, options);
      runtime.deadlocks.onPush();
      const isGroupInMeta = !options && !!meta && Object.keys(meta).join() === 'group';
      return runtime.useDefinition((engine) => {
        if (isGroupInMeta) warnOfGroupInMeta(engine);
        return push(engine, encoded);
      });
    },
    pushMany: async (docs: Iterable<unknown>, options?: PushOptions<never>, surplus?: PushOptions<never>) => {
      const isIterable = typeof docs === 'object' && Symbol.iterator in Object(docs);
      assertArgument(isIterable, 'pushMany(): the argument', 'an array of documents', docs);
      if (surplus?.group !== undefined) {
        const problem = 'pushMany() takes no meta, so its options come second';
        throw new DuctedError('BAD_ARGUMENT', `${problem}. Write pushMany(docs, { group }).`);
      }
      // As in `batches.map(orders.pushMany)`, which gives an index.
      if (typeof options === 'number') options = undefined;
      const documents = Array.from(docs, (doc, place) =>
        encodeDocument(runtime.settings, doc, {}, options, `docs[${place}]`),
      );
      runtime.deadlocks.onPush();
      return runtime.useDefinition((engine) => pushMany(engine, documents));
    },
    result: async (id: Id, options: { signal?: AbortSignal } = {}) => {
      checkId(id);
      const { signal } = checkOptions('result()', options, ['signal']);
      return runtime.waitFor(`${id}`, (engine) => result(engine, id, signal));
    },
    state: (id: Id) => runtime.use(async ({ storage }) => (await storage.find(id)).current.state),
    inspect: (id: Id) => runtime.use((engine) => inspect(engine, id)),
    list: (options: ListOptions = {}) => runtime.use((engine) => list(engine, options)),
    counts: () => runtime.use(async ({ storage }) => Object.fromEntries(await storage.store.counts())),
    back: async (id: Id, ...states: string[]) => {
      const [to, from] = states.reverse();
      checkStorableName('back(): the state', to);
      return runtime.use((engine) => back(engine, id, from, to));
    },
    play: (id: Id) => runtime.useDefinition((engine) => play(engine, id)),
    cancel: (id: Id) => runtime.use((engine) => cancel(engine, id)),
    send: async (id: Id, name: string, payload?: unknown, options?: SendOptions) => {
      const message = encodeMessage(runtime.settings, id, name, payload, options);
      return runtime.use((engine) => send(engine, message));
    },
    wake: (id: Id) => runtime.use((engine) => wake(engine, id)),
    remove: (id: Id) => runtime.use((engine) => remove(engine, id)),
    prune: async (options: { olderThanMs: number }) => {
      checkRange('prune(): olderThanMs', options?.olderThanMs, 0, Number.MAX_SAFE_INTEGER);
      checkOptions('prune()', options, ['olderThanMs']);
      return runtime.use(({ storage }) => storage.store.prune(Math.floor(Date.now() - options.olderThanMs)));
    },
    close: async (options: { timeoutMs?: number } = {}) => {
      const { timeoutMs = 30_000 } = checkOptions('close()', options, ['timeoutMs']);
      if (timeoutMs !== Infinity) checkRange('close(): timeoutMs', timeoutMs);
      return runtime.close(timeoutMs);
    },
  };
}

/** Not `util.callbackify`, which goes through `process.nextTick`: a test may have faked that. */
function callBack(promise: Promise<unknown>, callback: Callback): void {
  promise
    .then(
      (value) => callback(null, value),
      (error) => callback((error as Error) || toError(error)),
    )
    .catch((error) =>
      queueMicrotask(() => {
        throw error;
      }),
    );
}
