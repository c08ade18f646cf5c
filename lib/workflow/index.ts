import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { assertArgument, checkOptions } from '../base/checks.js';
import { isOwnPipe, isPipe, type Pipe, type UntypedInput } from '../core/internal.js';
import type { Step } from '../core/types.js';
import { sqlite } from './backends/sqlite/index.js';
import { WORKFLOW_OPTIONS, type WorkflowOptions } from './model/settings.js';
import { Workflow } from './workflow.js';

export { memory } from './backends/memory.js';
export type { BanzaiHandler, HandlerContext, TransitionOptions } from './definition/definition.js';
export type { Inspection } from './client/inspection.js';
export type {
  DurableStore,
  Entry,
  Job,
  Listing,
  Loaded,
  Message,
  NewMessage,
  OpenQueue,
  OpenStore,
  Queue,
  QueueSettings,
  SendOutcome,
  SimpleQueue,
  SimpleStore,
  StateRecord,
  Status,
  Store,
  StoreSettings,
  Tally,
  Write,
} from './model/ports.js';
export { sqlite };
export type { Workflow, WorkflowOptions };

/**
 * Builds a workflow, which moves documents through named states and stores each transition. Unless the options name a
 * store, it is kept in `.ducted/NAME.db`. With handlers, it keeps the process alive until `close()`. Throws
 * `BAD_ARGUMENT` for an unknown or wrong option.
 *
 * @example
 * const orders = workflow('orders').on('initial', charge, { next: 'paid' });
 * await orders.result(await orders.push({ total: 24 }));
 */
export function workflow<Doc = Record<string, unknown>>(
  name: string,
  options: WorkflowOptions = {},
): Workflow<Doc> {
  const folder = resolve('.ducted');
  return new Workflow(name, options, () => sqlite(resolve(folder, `${fileNameOf(name)}.db`)));
}

/** The options of `durable`. */
export interface DurableOptions extends WorkflowOptions {
  /** The steps that `ctx.insert`, `ctx.append` and `ctx.replace` may add. They are stored by their names, or their keys. */
  steps?: readonly Step<never, unknown>[] | Readonly<Record<string, Step<never, unknown>>>;
}

/**
 * Runs a pipe durably: each step's end is stored before the next begins, so documents outlive crashes and deploys, and
 * may sleep or wait for days. It gives a workflow with the pipe's name, whose states are the pipe's top-level steps.
 *
 * @example
 * const orders = durable(pipe({ charge, pause: sleep('7d'), remind }).named('orders'));
 * await orders.push({ total: 24 });
 */
export function durable<In, Out>(
  pipe: Pipe<In, Out>,
  options: DurableOptions = {},
): Workflow<In | UntypedInput<In>, Out> {
  assertArgument(
    isPipe(pipe) && isOwnPipe(pipe),
    'durable(): the argument',
    "a pipe of this version of ducted, such as pipe({ step }).named('orders')",
    pipe,
  );
  const { name } = pipe;
  assertArgument(
    name,
    "durable(): the pipe's name",
    "set, as by pipe(…).named('orders'), since its documents are stored under it",
    name,
  );
  const {
    steps,
    undoOnFailure = true,
    ...others
  } = checkOptions('durable()', options, [...WORKFLOW_OPTIONS, 'steps']);
  const made = workflow<In>(name, { ...others, undoOnFailure });
  Workflow.makeDurable(made as never, pipe, steps);
  return made as never;
}

/** A name that stays inside the folder, on any file system. Names that share a file are still kept apart in it. */
function fileNameOf(name: string): string {
  const safe = name.replace(/[^\p{L}\p{N} ._-]|^\./gu, '_');
  return Buffer.byteLength(safe) <= 200 ? safe : createHash('sha256').update(name).digest('hex');
}
