import { RUN_EMITTER } from '../../base/descriptor.js';
import type { Emitter } from '../../core/emitter.js';
import { watchRuns, type Wait, type Watcher as CoreWatcher } from '../../core/internal.js';
import { safeString } from '../../text/text.js';
import { checkObservable, kindOf, ownName } from './target.js';

export type { Progress, Retry, Start, Wait } from '../../core/internal.js';

/** What `trace`, `showProgress` and `instrument` return: an observer of a pipe, a job or a workflow. */
export interface Observer {
  /** Detaches the observer. Runs under way go on. */
  stop(this: void): void;
}

export interface Watcher<Node> extends Omit<CoreWatcher<Node>, 'warn'> {
  warn(node: Node, message: string): void;
  endWait?(node: Node, wait: Wait): void;
}

/** Turns the events of `target` into calls of `watcher`, until the returned function is called. */
export function watch<Node extends object>(
  caller: string,
  target: object,
  watcher: Watcher<Node>,
): () => void {
  checkObservable(caller, target);
  const emitter = ((target as { [RUN_EMITTER]?: unknown })[RUN_EMITTER] ?? target) as Emitter;
  return watchRuns(emitter, () => ownName(target) || kindOf(target), {
    ...watcher,
    warn: (node, message) => watcher.warn(node, safeString(message)),
  });
}
