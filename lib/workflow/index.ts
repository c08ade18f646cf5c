import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { sqlite } from './backends/sqlite/index.js';
import type { WorkflowOptions } from './model/settings.js';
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

/** A name that stays inside the folder, on any file system. Names that share a file are still kept apart in it. */
function fileNameOf(name: string): string {
  const safe = name.replace(/[^\p{L}\p{N} ._-]|^\./gu, '_');
  return Buffer.byteLength(safe) <= 200 ? safe : createHash('sha256').update(name).digest('hex');
}
