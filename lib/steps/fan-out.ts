import { assertArgument } from '../base/checks.js';
import { isCausedBy, toError } from '../base/errors.js';
import { warnOfLaterFailure } from '../core/events.js';
import { halt } from '../core/halt.js';
import { CallState, FrameFlags, type Call, type Failure, type Frame, type OnEnd } from '../core/model.js';
import { isActive, settle } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { ItemSource } from './item-source.js';
import { withName } from './named.js';

/** The frame of a branch or an item. */
export const BRANCH = FrameFlags.Branch | FrameFlags.OwnSignal;

/**
 * Starts a frame for each item, pulling items only as slots free, and ends `call` when all have ended.
 * `frameFor` makes the frame, which must call `onEnd`. `onSuccess` runs last, if there was no failure or exit.
 */
export function fanOut<Item>(
  call: Call,
  source: ItemSource<Item>,
  concurrency: number,
  frameFor: (item: Item, onEnd: OnEnd) => Frame,
  onSuccess?: () => void,
): void {
  const owner = call.$$frame;
  const extras = owner.ensureExtras();
  const isStored = MAY_BE_STORED && owner.root.extras?.isStored;
  let started = 0;
  let running = 0;
  let isOpen = true;
  let isPulling = false;
  let isPumping = false;
  let hasEnded = false;
  let failure: Failure | undefined;

  function fail(next: Failure): void {
    if (failure) {
      const isEcho =
        isCausedBy(next.error, failure.error) || isCausedBy(next.error, owner.halt?.failure?.error);
      if (!isEcho) warnOfLaterFailure(next);
      return;
    }
    failure = extras.pendingFailure = next;
    for (const frame of childFramesOf(call)) halt(frame, { failure });
  }

  function onThrow(reason: unknown): void {
    isOpen = false;
    fail({ error: toError(reason), call });
  }

  function onEnd(frame: Frame): void {
    if (frame.failure) fail(frame.failure);
    running--;
    pump();
  }

  function take(next: IteratorResult<Item>): void {
    isPulling = false;
    if (next.done) isOpen = false;
    if (!isOpen) return;
    running++;
    const frame = frameFor(next.value, onEnd);
    if (isStored) frame.ensureExtras().slot ??= started++;
    frame.start();
  }

  function pull(): void {
    if (!source.isAsync) return take(source.next() as IteratorResult<Item>);
    isPulling = true;
    // Once the source is closed, its last next() may well fail for that very reason.
    const onError = (reason: unknown): unknown => isOpen && onThrow(reason);
    void Promise.resolve(source.next()).then(take, onError).then(pump);
  }

  function close(): void {
    isOpen = false;
    failure ??= owner.halt?.failure;
    const closing = source.close(isPulling);
    if (!source.isAsync) return;
    // A source that is busy may answer only after next(), which may be never.
    const awaited = isPulling ? 0 : 1;
    running += awaited;
    void Promise.resolve(closing)
      .catch(onThrow)
      .then(() => {
        running -= awaited;
        pump();
      });
  }

  function pump(): void {
    if (isPumping || hasEnded) return;
    isPumping = true;
    while (isOpen) {
      try {
        if (failure || !isActive(call) || owner.halt) close();
        else if (MAY_BE_STORED && extras.journal?.hasStoredFrames()) pull();
        else if (isPulling || running >= concurrency) break;
        else if (MAY_BE_STORED && extras.journal?.mustWaitToStart(pump)) break;
        else pull();
      } catch (error) {
        onThrow(error);
      }
    }
    isPumping = false;
    if (!isOpen && !running) finish();
  }

  function finish(): void {
    hasEnded = true;
    if (extras.onHalt === pump) extras.onHalt = undefined;
    try {
      // A branch beside it may have failed: its own work is complete all the same, and may have to be undone.
      if (!failure && isActive(call) && (!owner.halt || owner.halt.failure)) onSuccess?.();
    } catch (error) {
      onThrow(error);
    }
    settle(call, CallState.Settled, failure);
  }

  // While it waits for the source, no frame would tell it of a halt.
  if (source.isAsync || isStored) extras.onHalt = pump;
  pump();
}

/** The steps of a `parallel` or a `race` by their labels. */
export function labelBranches(helper: string, steps: readonly unknown[]): Record<string, unknown> {
  assertArgument(Array.isArray(steps), `${helper}(): steps`, 'an array', steps);
  return Object.fromEntries(steps.map((step, index) => [`#${index + 1}`, step as unknown]));
}

/** Each under its label, unless it has a name. */
export const nameBranches = (labelled: object): unknown[] =>
  Object.entries(labelled).map(([label, step]) => withName(step, label));

/** The frames under way inside the call. */
export function childFramesOf(call: Call): Frame[] {
  const frames = [];
  for (let frame = call.$$frame.lastChild; frame; frame = frame.prevSibling) {
    if (frame.parentCall === call) frames.push(frame);
  }
  return frames;
}
