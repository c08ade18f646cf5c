import type { Id } from '../model/document-state.js';
import type { Inspection, Listed, ListOptions } from './inspection.js';
import type { PushOptions } from './push.js';
import type { Outcome } from './push-outcome.js';
import type { SendOptions } from './send.js';

type Callback<Result> = (error: Error | null, result: Result) => void;

/** It returns a promise, or takes a Node callback last. */
export interface Operation<Args extends unknown[], Result> {
  (...args: Args): Promise<Result>;
  (...args: [...Args, callback: Callback<Result>]): void;
}

/** What any process can do with a workflow's documents. Each returns a promise, or takes a Node callback last. */
export interface Operations<Doc, Result = Doc> {
  /**
   * Stores and queues a document, and gives its id: its `id` or `_id`, or else a new one. `meta` (default `{}`) is
   * kept beside it, as `ctx.meta`. Throws `DUPLICATE` if the id is taken, `NOT_STORABLE` or `TOO_LARGE` for what cannot
   * be stored, and `NOT_QUEUED` if it was stored but the queue is down.
   *
   * @example
   * const id = await orders.push({ id: 'A-17', count: 2 }, { source: 'web' });
   */
  readonly push: {
    (doc: Doc, callback: Callback<Id>): Outcome<Doc>;
    (doc: Doc, meta?: object, options?: PushOptions<Doc>): Promise<Id>;
    (
      doc: Doc,
      meta: object | undefined,
      options: PushOptions<Doc> | undefined,
      callback: Callback<Id>,
    ): Outcome<Doc>;
    (doc: Doc, meta: object | undefined, callback: Callback<Id>): Outcome<Doc>;
  };

  /**
   * Stores and queues many documents, and gives their ids in order. If an id is taken or repeated, it throws `DUPLICATE`
   * and stores none. So it does with `NOT_STORABLE` and `TOO_LARGE`, which name the document. A store without
   * transactions, such as CouchDB, may keep a part if a `push` takes one of the ids at that moment.
   *
   * @example
   * const ids = await orders.pushMany(rows, { group: (order) => order.customer });
   */
  readonly pushMany: {
    (docs: Iterable<Doc>): Promise<Id[]>;
    (docs: Iterable<Doc>, options: PushOptions<Doc> | undefined): Promise<Id[]>;
    (docs: Iterable<Doc>, options: PushOptions<Doc> | undefined, callback: Callback<Id[]>): void;
    (docs: Iterable<Doc>, callback: Callback<Id[]>): void;
  };

  /**
   * Waits until the document has finished, in whichever process, and gives it. If it has failed, this throws its error.
   * There is no time limit but `signal`. Throws `NOT_FOUND` for an unknown id, and `CLOSED` if the workflow closes first.
   *
   * @example
   * const order = await orders.result(id, { signal: AbortSignal.timeout(5000) });
   */
  readonly result: {
    (id: Id, options?: { signal?: AbortSignal }): Promise<Result>;
    (id: Id, options: { signal?: AbortSignal } | undefined, callback: Callback<Result>): void;
    (id: Id, callback: Callback<Result>): void;
  };

  /**
   * Gives the name of the state that the document is in. Throws `NOT_FOUND` for an unknown id.
   *
   * @example
   * if ((await orders.state(id)) === 'shipped') thank();
   */
  readonly state: Operation<[id: Id], string>;

  /**
   * Gives the name of the state that the document is in: Banzai's name for `state`. Throws `NOT_FOUND` for an unknown id.
   *
   * @example
   * orders.stateFor(id, (error, state) => console.log(error ?? state));
   */
  readonly stateFor: Operation<[id: Id], string>;

  /**
   * Gives the document with its state, status, meta, transitions and errors, and what it waits for. Throws `NOT_FOUND`
   * for an unknown id.
   *
   * @example
   * const { status, errors } = await orders.inspect(id);
   */
  readonly inspect: Operation<[id: Id], Inspection<Doc>>;

  /**
   * Gives a page of up to `limit` (default 100) documents, in the order of their ids. For the next page, pass the last
   * id as `after`. Throws `UNSUPPORTED` on a store that has only `load` and `save`.
   *
   * @example
   * for (const { id } of await orders.list({ status: 'failed' })) await orders.play(id);
   */
  readonly list: {
    (options?: ListOptions): Promise<Listed[]>;
    (options: ListOptions | undefined, callback: Callback<Listed[]>): void;
    (callback: Callback<Listed[]>): void;
  };

  /**
   * Gives the number of documents in each state. Throws `UNSUPPORTED` on a store that has only `load` and `save`.
   *
   * @example
   * await orders.counts(); // { paid: 3, shipped: 120 }
   */
  readonly counts: Operation<[], Record<string, number>>;

  /**
   * Undoes transitions, newest first, to where the document last entered the state `to`, and pauses it there. Throws
   * `CONFLICT` if it is running or not in `from`, `NEVER_VISITED` if it never came through `to`, `UNKNOWN_TRANSITION`
   * if an undo cannot be found, and the error of an undo that fails.
   *
   * @example
   * await orders.back(id, 'paid');
   * await orders.play(id);
   */
  readonly back: {
    (id: Id, to: string): Promise<void>;
    (id: Id, from: string, to: string): Promise<void>;
    (id: Id, from: string, to: string, callback: Callback<void>): void;
    (id: Id, to: string, callback: Callback<void>): void;
  };

  /**
   * Sets a paused document going again, or a failed one from the state where it failed. It does not wait for the
   * outcome. Throws `CONFLICT` if the document is running or finished, and `NOT_FOUND` for an unknown id.
   *
   * @example
   * await orders.play(id);
   */
  readonly play: Operation<[id: Id], void>;

  /**
   * Pauses a document until `play`, and aborts its handler, in whichever process. Nothing is undone. Throws `CONFLICT`
   * if it has finished or failed, and `NOT_FOUND` for an unknown id.
   *
   * @example
   * await orders.cancel(id);
   */
  readonly cancel: Operation<[id: Id], void>;

  /**
   * Stores a message for the document's `waitFor(name)`, from any process. One that comes early is kept. Throws
   * `NOT_FOUND` for an unknown id, `CONFLICT` for a finished document, and `INBOX_FULL` past 1,000 unused messages.
   *
   * @example
   * await orders.send(id, 'approval', { by: 'ada' }, { messageId: request.id });
   */
  readonly send: {
    (id: Id, name: string, callback: Callback<void>): void;
    (id: Id, name: string, payload?: unknown, options?: SendOptions): Promise<void>;
    (
      id: Id,
      name: string,
      payload: unknown,
      options: SendOptions | undefined,
      callback: Callback<void>,
    ): void;
    (id: Id, name: string, payload: unknown, callback: Callback<void>): void;
  };

  /**
   * Ends the sleeps and retry waits that the document is in now. Throws `CONFLICT` unless it is running.
   *
   * @example
   * await orders.wake(id);
   */
  readonly wake: Operation<[id: Id], void>;

  /**
   * Deletes a finished, failed or paused document with its history, and undoes nothing. Throws `CONFLICT` if it is running.
   *
   * @example
   * await orders.remove(id);
   */
  readonly remove: Operation<[id: Id], void>;

  /**
   * Deletes the documents that finished at least `olderThanMs` ago, with their history, and gives their number. Failed
   * and paused ones stay. Throws `UNSUPPORTED` on a store that has only `load` and `save`.
   *
   * @example
   * await orders.prune({ olderThanMs: 30 * 86_400_000 });
   */
  readonly prune: Operation<[options: { olderThanMs: number }], number>;

  /**
   * Takes no new work, lets handlers finish for up to `timeoutMs` (default 30,000), hands back the rest, and
   * disconnects. The process can then exit, and later calls throw `CLOSED`.
   *
   * @example
   * process.once('SIGTERM', () => orders.close({ timeoutMs: 10_000 }));
   */
  readonly close: {
    (options?: { timeoutMs?: number }): Promise<void>;
    (options: { timeoutMs?: number } | undefined, callback: Callback<void>): void;
    (callback: Callback<void>): void;
  };
}
