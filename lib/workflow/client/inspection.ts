import { assertArgument, checkOptions, checkRange } from '../../base/checks.js';
import { storedRunOf, waitingOf } from '../durable/position.js';
import { decode } from '../model/encoding.js';
import type { Engine } from '../execution/engine.js';
import type { Status } from '../model/ports.js';
import { fieldsOfError, type RecordedError } from '../model/recorded-error.js';
import { checkStorableName } from '../model/settings.js';
import { idOf, parseRecord, type Id, type Waiting } from '../model/document-state.js';
import { parseEvent } from '../model/history-event.js';
import { metaOf } from '../model/stored-context.js';
import { checkId } from '../storage/storage.js';

/** A document, with all that has happened to it. Times are in milliseconds since 1970. */
export interface Inspection<Doc> {
  id: Id;
  state: string;
  status: Status;
  /** Empty unless it waits. */
  waiting: Waiting[];
  /** Only if it was pushed with one. */
  group?: string;
  meta: Record<string, unknown>;
  /** Oldest first. `kind` is there only on a move that was not a handler's transition. */
  transitions: {
    from: string;
    to: string;
    start: number;
    end: number;
    kind?: 'failure' | 'rewind' | 'play';
  }[];
  /** Oldest first, each with its own plain fields and the state that it happened in. */
  errors: (Omit<RecordedError, 'fields'> & { state: string; at: number; [field: string]: unknown })[];
  doc: Doc;
}

export interface ListOptions {
  state?: string;
  status?: Status;
  /** Only the documents that wait, or only those that do not. */
  waiting?: boolean;
  /** In the reverse order of their push. Default: in the order of their ids. */
  newestFirst?: boolean;
  /** Default: 100. */
  limit?: number;
  /** The last id of the page before. */
  after?: Id;
}

/** One line of `list`. */
export interface Listed {
  id: Id;
  state: string;
  status: Status;
  updatedAt: number;
  /** Only if it was pushed with one. */
  group?: string;
  /** Empty unless it waits. */
  waiting: Waiting[];
}

const STATUSES = ['running', 'paused', 'finished', 'failed'];

export async function inspect(engine: Engine, id: Id): Promise<Inspection<unknown>> {
  const { storage } = engine;
  const found = await storage.find(id);
  const { current } = found;
  // Without what was committed since the record was read.
  const entries = (await storage.store.history(current.id)).slice(1, current.lastSeq + 1);
  const history = entries.map(({ detail }) => parseEvent(detail));
  // Inside a state, the steps that have ended have left their data in the checkpoint.
  const stored = current.failure ? undefined : await storedRunOf(engine, current);
  return {
    id: idOf(current),
    state: current.state,
    status: current.status,
    waiting: waitingOf(engine, current),
    ...(current.group !== undefined && { group: current.group }),
    meta: metaOf(current.context),
    transitions: history
      .filter(({ kind, error }) => kind !== 'rewind' || !error)
      .map(({ kind, from, to, start, end }) => ({
        from: from!,
        to,
        start,
        end,
        ...(kind !== 'transition' && { kind: kind as 'play' }),
      })),
    errors: history.flatMap(({ error, from, end }) =>
      error ? [{ ...fieldsOfError(error), state: from!, at: end }] : [],
    ),
    doc: stored ? stored.run!.frame.data![0] : decode(await storage.currentDoc(found)),
  };
}

export async function list(engine: Engine, options: ListOptions): Promise<Listed[]> {
  const { storage } = engine;
  checkOptions('list()', options, ['state', 'status', 'waiting', 'newestFirst', 'limit', 'after']);
  const { state, status, waiting, newestFirst, limit = 100, after } = options;
  for (const [name, value] of Object.entries({ waiting, newestFirst })) {
    assertArgument(value === undefined || typeof value === 'boolean', `list(): ${name}`, 'a boolean', value);
  }
  if (waiting !== undefined || newestFirst)
    storage.durable(`list() with ${newestFirst ? 'newestFirst' : 'waiting'}`);
  if (state !== undefined) checkStorableName('list(): state', state);
  if (after !== undefined) checkId(after);
  assertArgument(
    status === undefined || STATUSES.includes(status),
    'list(): status',
    `one of ${STATUSES.join(', ')}`,
    status,
  );
  checkRange('list(): limit', limit, 1);
  const records = await storage.store.list({
    state,
    status,
    waiting,
    newestFirst,
    limit: Math.floor(limit),
    after: after?.toString(),
  });
  return records.map(parseRecord).map((current) => ({
    id: idOf(current),
    state: current.state,
    status: current.status,
    updatedAt: current.updatedAt,
    ...(current.group !== undefined && { group: current.group }),
    waiting: waitingOf(engine, current),
  }));
}
