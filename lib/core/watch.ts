// Shows runs to observers as trees of runs and steps, so that they need not know frames.
import { isCausedBy } from '../base/errors.js';
import type { Emitter } from './emitter.js';
import { FRAME_END, RECOVERED, RESUMED, SUSPENDED, WAITING } from './events.js';
import type { Call, Failure, Frame, Wait } from './model.js';
import type { CallOrigin } from './origin.js';
import { frameName, isVisible } from './path.js';
import { nameAt } from './step.js';
import type { Origin, OwnListener } from './types.js';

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
  warn(node: Node, message: unknown): void;
  /** The step has failed, and `recover` lets the run go on. Its end comes later. */
  recover?(node: Node, error: Error): void;
  progress(node: Node, progress: Progress): void;
  retry(node: Node, retry: Retry): void;
  /** The step does no work until a time or a message comes. The wait ends with the step, or with its next attempt. */
  wait?(node: Node, wait: Wait): void;
}

type Source = Origin & CallOrigin;

/** Turns the events of `emitter` into calls of `watcher`, until the returned function is called. */
export function watchRuns<Node extends object>(
  emitter: Emitter,
  fallbackName: () => string,
  watcher: Watcher<Node>,
): () => void {
  const attachedMs = performance.now();
  const runs = new WeakMap<Frame, Node>();
  const steps = new WeakMap<Call, Node>();
  const rootRuns = new WeakMap<object, Node>();

  /** The node of the innermost step or run around `subject`. Starts the nodes of calls not seen before. */
  function nodeOf(subject: Call, origin: Origin, event?: 'start' | 'end'): Node | undefined {
    const unseen: Call[] = [];
    let node: Node | undefined;
    for (let call: Call | undefined = subject; call && !node; call = call.$$frame.parentCall) {
      node = steps.get(call);
      if (node) break;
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
      const name = frameName(call.$$frame) || fallbackName();
      const startMs = call.$$index < 0 ? startOf(call) : attachedMs;
      node = watcher.startRun({ name, call, startMs, inserted: false }, origin.run.id);
      runs.set(call.$$frame, node);
      if (!call.$$frame.parentCall) rootRuns.set(origin.run, node);
    }
    for (const call of unseen.reverse()) {
      const { $$frame: frame, $$index: index } = call;
      if (!isVisible(call) || !(frame.current === call || (call === subject && event))) continue;
      const inserted = index >= (frame.plan?.firstAdded ?? Infinity);
      node = watcher.startStep(
        { name: nameAt(frame.steps, index), call, startMs: startOf(call), inserted },
        node,
      );
      steps.set(call, node);
    }
    return node;
  }

  const isOwn = (frame: Frame): boolean => frame.pipe === emitter || frame.extras?.listeners === emitter;

  const listener =
    <Subject>(handle: (node: Node, subject: Subject, origin: Source) => void, event?: 'start' | 'end') =>
    (subject: Subject, origin: Source): void => {
      // An event that somebody emitted by hand comes from no call.
      const node = origin?.$$source && nodeOf(origin.$$source, origin, event);
      if (node) handle(node, subject, origin);
    };

  const onStart = listener(() => {}, 'start');
  const listeners = {
    'ducted:start': onStart,
    'ducted:step:start': onStart,
    'ducted:step:end': listener(
      (node, _, { $$source, cause }) => watcher.end(node, cause, wasHalted($$source)),
      'end',
    ),
    'ducted:end': listener((node, _, { $$source, cause }) => {
      if (runs.has($$source.$$frame)) watcher.end(node, cause);
    }, 'end'),
    'ducted:warn': (message: unknown, origin?: Source) => {
      // A trigger's warning is about a run, and comes from none of its calls.
      const node = origin && (origin.$$source ? nodeOf(origin.$$source, origin) : rootRuns.get(origin.run));
      if (node) watcher.warn(node, message);
    },
    'ducted:progress': listener((node, progress: Progress) => watcher.progress(node, progress)),
    'ducted:retry': listener((node, retry: Retry) => watcher.retry(node, retry)),
    [WAITING]: listener((node, wait: Wait) => watcher.wait?.(node, wait)),
    [RECOVERED]: listener((node, error: Error) => watcher.recover?.(node, error)),
    [RESUMED]: onStart,
    [SUSPENDED]: (call: Call) => {
      const node = call.$$index < 0 ? runs.get(call.$$frame) : steps.get(call);
      if (node) watcher.end(node, undefined);
    },
    // A pipe whose steps are a workflow's states has a frame for each, which sends no `ducted:end`.
    [FRAME_END]: (frame: Frame) => {
      const node = runs.get(frame);
      if (node) watcher.end(node, frame.failure?.error);
    },
  } as Record<string | symbol, OwnListener>;

  const events = Reflect.ownKeys(listeners);
  for (const event of events) emitter.on(event, listeners[event]!);
  return () => {
    for (const event of events) emitter.off(event, listeners[event]);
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
    path = new Set();
    failurePaths.set(failure, path);
    for (let at: Call | undefined = failure.call; at; at = at.$$frame.parentCall) path.add(at);
  }
  return !path.has(call);
}
