import type { Call, Failure } from '../../core/model.js';
import type { Emitter, OwnListener } from '../../core/emitter.js';
import { isCausedBy } from '../../base/errors.js';
import type { Frame } from '../../core/frame.js';
import type { CallOrigin, Change, Origin } from '../../core/origin.js';
import { isShown } from '../../core/path.js';
import { nameAt } from '../../core/step.js';
import { RUN_EMITTER } from '../../base/descriptor.js';
import { checkObservable, kindOf, ownName } from './target.js';
import { safeString } from '../../text/text.js';

/** What `trace`, `showProgress` and `instrument` return: an observer of a pipe, a job or a workflow. */
export interface Observer {
  /** Detaches the observer. Runs under way go on. */
  stop(this: void): void;
}

/** A run or a step that begins. `startMs` is on the clock of `performance.now()`. */
export interface Start {
  readonly name: string;
  readonly call: Call;
  readonly startMs: number;
  readonly inserted: boolean;
}

export interface Progress {
  readonly completed: number;
  readonly total?: number;
}

export interface Retry {
  readonly attempt: number;
  readonly delayMs: number;
  readonly error: Error;
}

/** Receives runs as trees. A `Node` is the watcher's own state for a run, or for one call of a step. */
export interface Watcher<Node> {
  startRun(start: Start, runId: number): Node;
  startStep(start: Start, parent: Node): Node;
  /** `halted`: the error arose outside this step, and only cut it short. */
  end(node: Node, error: Error | undefined, halted?: boolean): void;
  /** A warning may come after the node's end. */
  warn(node: Node, message: string): void;
  progress(node: Node, progress: Progress): void;
  retry(node: Node, retry: Retry): void;
}

type Source = Origin & CallOrigin;

/** Turns the events of `target` into calls of `watcher`, until the returned function is called. */
export function watch<Node extends object>(
  caller: string,
  target: object,
  watcher: Watcher<Node>,
): () => void {
  checkObservable(caller, target);
  const emitter = ((target as { [RUN_EMITTER]?: unknown })[RUN_EMITTER] ?? target) as Emitter;
  const attachedMs = performance.now();
  let isOn = true;
  const runs = new WeakMap<Frame, Node>();
  const steps = new WeakMap<Call, Node>();
  const rootRuns = new WeakMap<object, Node>();
  /** A frame's steps from this index on were added while it ran. */
  const firstAdded = new WeakMap<Frame, number>();

  /** The node of the innermost step or run around `subject`. Starts the nodes of calls not seen before. */
  function nodeOf(subject: Call, origin: Origin, event?: 'start' | 'end'): Node | undefined {
    const unseen: Call[] = [];
    let node: Node | undefined;
    for (let call: Call | undefined = subject; call && !node; call = call.$$frame.parent) {
      if ((node = steps.get(call))) break;
      unseen.push(call);
      node = runs.get(call.$$frame);
    }
    // Calls already running get the attach time as their start.
    const startOf = (call: Call): number =>
      call === subject && event === 'start' ? performance.now() : attachedMs;
    if (!node) {
      // The run is the target's outermost frame, since a pipe may contain itself. Calls further out are not the target's.
      unseen.length = unseen.findLastIndex(({ $$frame }) => isOwn($$frame)) + 1;
      const call = unseen.at(-1);
      if (!call || (call.$$frame.ended && !(call === subject && event === 'end'))) return;
      const name = call.$$frame.pipe?.name || ownName(target) || kindOf(target);
      const startMs = call.$$place < 0 ? startOf(call) : attachedMs;
      node = watcher.startRun({ name, call, startMs, inserted: false }, origin.run.id);
      runs.set(call.$$frame, node);
      if (!call.$$frame.parent) rootRuns.set(origin.run, node);
      if (!call.$$frame.pipe) endWith(call.$$frame, node);
    }
    for (const call of unseen.reverse()) {
      const { $$frame: frame, $$place: index } = call;
      if (!isShown(call) || !(frame.current === call || (call === subject && event))) continue;
      const inserted = index >= (firstAdded.get(frame) ?? Infinity);
      node = watcher.startStep(
        { name: nameAt(frame.steps, index), call, startMs: startOf(call), inserted },
        node,
      );
      steps.set(call, node);
    }
    return node;
  }

  /** A pipe whose steps are a workflow's states has a frame for each, which sends no `ducted:end`. */
  function endWith(frame: Frame, node: Node): void {
    const { onEnd } = frame;
    (frame as { onEnd: unknown }).onEnd = () => {
      if (isOn) watcher.end(node, frame.failure?.error);
      onEnd?.(frame);
    };
  }

  const isOwn = (frame: Frame): boolean => frame.pipe === emitter || frame.extra?.listeners === emitter;

  const listener =
    <Subject>(handle: (node: Node, subject: Subject, origin: Source) => void, event?: 'start' | 'end') =>
    (subject: Subject, origin: Source): void => {
      // An event that somebody emitted by hand comes from no call.
      const node = origin?.$$call && nodeOf(origin.$$call, origin, event);
      if (node) handle(node, subject, origin);
    };

  const onStart = listener(() => {}, 'start');
  const listeners = Object.entries({
    'ducted:start': onStart,
    'ducted:step:start': onStart,
    'ducted:step:end': listener(
      (node, _, { $$call, cause }) => watcher.end(node, cause, wasHalted($$call)),
      'end',
    ),
    'ducted:end': listener((node, _, { $$call, cause }) => {
      if (runs.has($$call.$$frame)) watcher.end(node, cause);
    }, 'end'),
    'ducted:warn': (message: unknown, origin?: Source) => {
      // A trigger's warning is about a run, and comes from none of its calls.
      const node = origin && (origin.$$call ? nodeOf(origin.$$call, origin) : rootRuns.get(origin.run));
      if (node) watcher.warn(node, safeString(message));
    },
    'ducted:progress': listener((node, progress: Progress) => watcher.progress(node, progress)),
    'ducted:retry': listener((node, retry: Retry) => watcher.retry(node, retry)),
    'ducted:reshape': listener((_, { type, steps: added }: Change, { $$call }) => {
      const host = $$call.$$frame.host();
      if ((type === 'insert' || type === 'append') && !firstAdded.has(host)) {
        firstAdded.set(host, host.steps.length - added.length);
      }
    }),
  }) as [string, OwnListener][];

  for (const [event, listener] of listeners) emitter.on(event, listener);
  return () => {
    isOn = false;
    for (const [event, listener] of listeners) emitter.off(event, listener);
  };
}

/** The calls from where a failure arose up to the root. Cached, or deep nesting would take quadratic time. */
const failurePaths = new WeakMap<Failure, Set<Call>>();

/** Whether `call` ends with a failure that came from elsewhere, as the other stages of a failed job do. */
function wasHalted(call: Call): boolean {
  const { failure: own, halt } = call.$$frame;
  if (!own) return false;
  // A step that honours its signal fails with an error of its own, which only reports the abort.
  const failure = isCausedBy(own.error, halt?.failure?.error) ? halt!.failure! : own;
  let path = failurePaths.get(failure);
  if (!path) {
    failurePaths.set(failure, (path = new Set()));
    for (let at: Call | undefined = failure.call; at; at = at.$$frame.parent) path.add(at);
  }
  return !path.has(call);
}
