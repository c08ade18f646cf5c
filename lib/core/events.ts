// The names of events are written out where they are looked up: V8 finds a constant key several times as fast.
import { debugListeners, mayLog } from './debug-log.js';
import { hasAnyListener, safeEmit, tableOf, type Listeners } from './emitter.js';
import { FrameFlags, type Call, type Failure, type Frame, type ListenerChain } from './model.js';
import { CallOrigin } from './origin.js';
import { formatPath, isVisible } from './path.js';
import { shared } from './shared-state.js';
import { MAY_BE_STORED } from './stored.js';

/** Events that only observers hear: a step waits; a failure was recovered from; a frame that is not announced has ended. */
export const WAITING: unique symbol = /* @__PURE__ */ Symbol.for('ducted.waiting');
export const RECOVERED: unique symbol = /* @__PURE__ */ Symbol.for('ducted.recovered');
export const FRAME_END: unique symbol = /* @__PURE__ */ Symbol.for('ducted.frameEnd');
/** And these: a call or a frame goes on from a checkpoint, or is left to a later run. */
export const RESUMED: unique symbol = /* @__PURE__ */ Symbol.for('ducted.resumed');
export const SUSPENDED: unique symbol = /* @__PURE__ */ Symbol.for('ducted.suspended');

/** A run keeps this many warnings, so that an endless one does not fill the heap. Events carry them all. */
const MAX_WARNINGS = 10_000;

/** Sends a `ducted:*` event from `call` outward, and gives whether anybody heard it. Only then is the origin built. */
export function emitBubbling(call: Call, event: string | symbol, subject: unknown, cause?: Error): boolean {
  if (!hasListener(call, event)) return false;
  const origin = new CallOrigin(call);
  if (cause) origin.cause = cause;
  bubble(call, event, [subject, origin]);
  return true;
}

/** Calls the listeners on the way from `call` to the root, with exactly these arguments. */
export function bubble(call: Call, event: string | symbol, args: unknown[]): void {
  // A set, since a pipe that contains itself still hears each event once.
  const hearers = new Set<Listeners>();
  for (let link = listenerChainOf(call.$$frame); link; link = link.next) {
    if (Object.hasOwn(tableOf(link.listeners), event)) hearers.add(link.listeners);
  }
  for (const listeners of hearers) safeEmit(listeners, event, args);
}

export function hasListener(call: Call, event: string | symbol): boolean {
  let link = listenerChainOf(call.$$frame);
  while (link && !tableOf(link.listeners)[event]) link = link.next;
  return link !== undefined;
}

export function warn(call: Call, message: string, cause?: Error): void {
  let onWarning;
  for (let frame: Frame | undefined = call.$$frame; frame; frame = frame.parentFrame) {
    if (frame.run && frame.run.warnings.length < MAX_WARNINGS) frame.run.warnings.push(message);
    if (MAY_BE_STORED) onWarning ??= frame.extras?.onWarning;
  }
  const isHeard = emitBubbling(call, 'ducted:warn', message, cause);
  onWarning?.(message, isHeard);
}

/** Reports a failure that must not hide an earlier one. */
export function warnOfLaterFailure({ call, error }: Failure): void {
  warn(call, `${formatPath(call)} also failed: ${error.message}`, error);
}

export function reportStepStart(call: Call): void {
  const frame = call.$$frame;
  const chain = stepListenersOf(call);
  if (!chain) return;
  frame.extras!.stepStartedAt = performance.now();
  const registered = tableOf(chain.listeners)['ducted:step:start'];
  if (chain.next) emitBubbling(call, 'ducted:step:start', frame.dataOwner.data);
  else if (registered)
    safeEmit(chain.listeners, 'ducted:step:start', [frame.dataOwner.data, new CallOrigin(call)], registered);
}

export function reportStepEnd(frame: Frame): void {
  const { current: call, extras } = frame;
  if (!call) return;
  frame.current = undefined;
  if (extras) extras.interceptor = extras.childRuns = undefined;
  const chain = stepListenersOf(call);
  const registered = chain && tableOf(chain.listeners)['ducted:step:end'];
  if (!registered && !chain?.next) return;
  const args = [frame.dataOwner.data, originOfEnd(call, frame, extras?.stepStartedAt)];
  // As a rule one pipe listens. Going to it directly halves the cost of step events.
  if (chain.next) bubble(call, 'ducted:step:end', args);
  else safeEmit(chain.listeners, 'ducted:step:end', args, registered);
}

function stepListenersOf(call: Call): ListenerChain | undefined {
  const chain =
    isVisible(call) && call.$$frame.fastPathEpoch !== shared.listenerVersion && listenerChainOf(call.$$frame);
  return chain && chain.hasStepListeners ? chain : undefined;
}

/** Whether anybody between the frame and the root listens to steps. */
export function hasStepListeners(frame: Frame): boolean {
  return frame.fastPathEpoch !== shared.listenerVersion && !!listenerChainOf(frame)?.hasStepListeners;
}

/** Whether the frame's own pipe, or the `on` of its run, listens to steps. */
export function hasOwnStepListeners(frame: Frame): boolean {
  return listensToSteps(frame.pipe) || listensToSteps(frame.extras?.listeners);
}

export function hasOwnErrorListener({ pipe, extras }: Frame): boolean {
  return listensToErrors(pipe) || listensToErrors(extras?.listeners);
}

export function announceStart(frame: Frame): void {
  const { pipe } = frame;
  const listeners = frame.extras?.listeners;
  if (!isAnnounced(frame)) return;
  if (listensToEnd(pipe) || listensToEnd(listeners) || hasOwnErrorListener(frame)) {
    frame.ensureExtras().startedAt = performance.now();
  }
  if (!listensToStart(pipe) && !listensToStart(listeners)) return;
  emitLocal(frame, 'ducted:start', [frame.dataOwner.data, new CallOrigin(frame.asCall())]);
}

export function announceEnd(frame: Frame): void {
  const { pipe, extras, failure } = frame;
  if (!isAnnounced(frame)) {
    if (MAY_BE_STORED && extras?.listeners) emitLocal(frame, FRAME_END, [frame]);
    return;
  }
  if (failure && hasOwnErrorListener(frame)) {
    const origin = originOfEnd(failure.call, frame, extras?.startedAt);
    emitLocal(frame, 'ducted:error', [failure.error, frame.dataOwner.data, origin]);
  }
  if (!listensToEnd(pipe) && !listensToEnd(extras?.listeners)) return;
  const args = [frame.dataOwner.data, originOfEnd(frame.asCall(), frame, extras?.startedAt)];
  emitLocal(frame, 'ducted:end', args);
  if (listensToAlias(pipe) || listensToAlias(extras?.listeners)) emitLocal(frame, 'duct:end', args);
}

/** The sets of listeners that hear what bubbles from `frame`. Each frame keeps its chain until a listener is added. */
export function listenerChainOf(frame: Frame): ListenerChain | undefined {
  const version = shared.listenerVersion;
  if (frame.extras?.listenerChainVersion === version) return frame.extras.listenerChain;
  if (!frame.parentCall && !frame.extras && !hasAnyListener(frame.pipe) && !mayLog()) return undefined;
  const stale = [];
  let known: Frame | undefined = frame;
  for (; known && known.extras?.listenerChainVersion !== version; known = known.parentFrame)
    stale.push(known);
  let chain = known ? known.extras!.listenerChain : extendChain(undefined, debugListeners());
  for (let next = stale.pop(); next; next = stale.pop()) {
    const extras = next.ensureExtras();
    chain = extendChain(extendChain(chain, extras.listeners), next.pipe);
    extras.listenerChain = chain;
    extras.listenerChainVersion = version;
  }
  return chain;
}

function extendChain(next: ListenerChain | undefined, listeners?: Listeners): ListenerChain | undefined {
  if (!hasAnyListener(listeners) || listeners === next?.listeners) return next;
  return { listeners, next, hasStepListeners: next?.hasStepListeners || listensToSteps(listeners) };
}

/** Sends an event that does not bubble. */
function emitLocal({ pipe, extras }: Frame, event: string | symbol, args: unknown[]): void {
  if (hasAnyListener(pipe)) safeEmit(pipe, event, args);
  if (extras?.listeners) safeEmit(extras.listeners, event, args);
}

/** `startedAt` is missing if the listener came after the start. */
function originOfEnd(call: Call, { failure }: Frame, startedAt: number | undefined): CallOrigin {
  const origin = new CallOrigin(call);
  origin.status = failure ? 'failed' : 'done';
  origin.durationMs = startedAt === undefined ? undefined : performance.now() - startedAt;
  if (failure) origin.cause = failure.error;
  return origin;
}

const isAnnounced = (frame: Frame): boolean => !!frame.pipe || !!(frame.flags & FrameFlags.Announced);

type Test = (listeners: Listeners | undefined) => boolean;
const listensToStart: Test = (listeners) => hasAnyListener(listeners) && !!tableOf(listeners)['ducted:start'];
const listensToErrors: Test = (listeners) =>
  hasAnyListener(listeners) && !!tableOf(listeners)['ducted:error'];
const listensToAlias: Test = (listeners) => hasAnyListener(listeners) && !!tableOf(listeners)['duct:end'];
const listensToEnd: Test = (listeners) =>
  hasAnyListener(listeners) && !!(tableOf(listeners)['ducted:end'] || tableOf(listeners)['duct:end']);
const listensToSteps: Test = (listeners) =>
  hasAnyListener(listeners) &&
  !!(tableOf(listeners)['ducted:step:start'] || tableOf(listeners)['ducted:step:end']);
