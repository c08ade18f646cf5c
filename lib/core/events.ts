import createDebug from 'debug';
import type { Call } from './model.js';
import { emitterOf, epoch, safeEmit, type Emitter } from './emitter.js';
import type { Frame } from './frame.js';
import { CallOrigin, type Origin } from './origin.js';
import { isShown } from './path.js';

export const STEP_EVENTS = ['ducted:step:start', 'ducted:step:end'];
const END_EVENTS = ['ducted:error', 'ducted:end', 'duct:end'];

/** The emitters with listeners on a frame's way to the root, innermost first. */
export interface Audience {
  readonly emitter: Emitter;
  readonly next: Audience | undefined;
  readonly hearsSteps: boolean;
}

/** Sends a `ducted:*` event from `call` outward. The origin is built only if somebody listens. */
export function report(call: Call, event: string, subject: unknown, details?: Partial<Origin>): void {
  let args: unknown[] | undefined;
  for (const emitter of listening(call, event)) {
    safeEmit(emitter, event, (args ??= [subject, new CallOrigin(call, details)]));
  }
}

/** A set, since a pipe that contains itself still hears each event once. */
export function listening(call: Call, event: string | symbol): Set<Emitter> {
  const emitters = new Set<Emitter>();
  for (let link = audienceOf(call.$$frame); link; link = link.next) {
    if (link.emitter._events[event]) emitters.add(link.emitter);
  }
  return emitters;
}

/** A run keeps this many warnings, so that an endless one does not fill the heap. Events carry them all. */
const MAX_WARNINGS = 10_000;

export function warn(call: Call, message: string, cause?: Error): void {
  for (let frame: Frame | undefined = call.$$frame; frame; frame = frame.up) {
    if (frame.run && frame.run.warnings.length < MAX_WARNINGS) frame.run.warnings.push(message);
  }
  report(call, 'ducted:warn', message, cause && { cause });
}

export function reportStepStart(call: Call): void {
  const frame = call.$$frame;
  if (!isShown(call) || !hearsSteps(frame)) return;
  frame.rare.stepStartedAt = performance.now();
  report(call, 'ducted:step:start', frame.holder.data);
}

export function reportStepEnd(frame: Frame): void {
  const { current: call, rare } = frame;
  if (!call) return;
  frame.current = rare.around = rare.guests = undefined;
  if (!isShown(call) || !hearsSteps(frame)) return;
  report(call, 'ducted:step:end', frame.holder.data, outcome(frame, rare.stepStartedAt));
}

export function announceStart(frame: Frame): void {
  if (isHeard(frame, END_EVENTS)) frame.rare.startedAt = performance.now();
  announce(frame, 'ducted:start');
}

export function announceEnd(frame: Frame): void {
  if (!isHeard(frame, END_EVENTS)) return;
  const details = outcome(frame, frame.rare.startedAt);
  for (const event of END_EVENTS.slice(frame.failure ? 0 : 1)) announce(frame, event, details);
}

/** Whether the frame's own pipe, or the `on` of its run, listens to one of `events`. */
export function isHeard(frame: Frame, events: string[]): boolean {
  return events.some((event) => frame.pipe?._events[event] || frame.extra?.listeners?._events[event]);
}

export function hearsSteps(frame: Frame): boolean | undefined {
  return frame.plainAt !== epoch && audienceOf(frame)?.hearsSteps;
}

/** Sends an event that does not bubble. */
function announce(frame: Frame, event: string, details?: Partial<Origin>): void {
  if (!frame.pipe || !isHeard(frame, [event])) return;
  const failure = event === END_EVENTS[0] ? frame.failure : undefined;
  const args = [frame.holder.data, new CallOrigin(failure?.call ?? frame.whole(), details)];
  if (failure) args.unshift(failure.error);
  safeEmit(frame.pipe, event, args);
  safeEmit(frame.extra?.listeners, event, args);
}

/** `startedAt` is missing if the listener came after the start. */
function outcome({ failure }: Frame, startedAt: number | undefined): Partial<Origin> {
  const durationMs = startedAt && performance.now() - startedAt;
  return failure ? { status: 'failed', durationMs, cause: failure.error } : { status: 'done', durationMs };
}

function audienceOf(frame: Frame | undefined): Audience | undefined {
  const stale = [];
  for (; frame && frame.rare.audienceAt !== epoch; frame = frame.up) stale.push(frame);
  let next = frame?.rare.audience;
  while ((frame = stale.pop())) {
    for (const emitter of [!frame.parent && debug.enabled && logger, frame.rare.listeners, frame.pipe]) {
      if (!emitter || !emitter._eventsCount || emitter === next?.emitter) continue;
      const hearsSteps = next?.hearsSteps || STEP_EVENTS.some((event) => emitter._events[event]);
      next = { emitter, next, hearsSteps };
    }
    frame.rare.audience = next;
    frame.rare.audienceAt = epoch;
  }
  return next;
}

const debug = createDebug('ducted:run');

/** V8 keeps `createDebug` as a hash table until it is a prototype. This saves a synchronous run about 4%. */
const settings = Object.create(createDebug) as typeof createDebug;

/** Asked of every run, where `debug.enabled` would cost a synchronous one a tenth more. */
export const mayLog = (): boolean => settings.names.length > 0;

const logger = emitterOf({});
for (const word of ['step:start', 'step:end', 'warn', 'reshape', 'retry']) {
  logger.on<string>(`ducted:${word}`, (subject: unknown, { run, path, status, cause }: Origin) => {
    // Never the data, which may be secret.
    const detail = word.startsWith('step') ? (cause?.message ?? status) : subject;
    debug('run %d %s %s %o', run.id, word, path.join(' > '), detail ?? '');
  });
}
