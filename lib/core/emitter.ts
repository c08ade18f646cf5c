// The only file that reads eventemitter3's own table, `_events`: its public API cannot call listeners one at a time.
import { EventEmitter } from '../base/event-emitter.js';
import { shared } from './shared-state.js';
import type { OwnListener } from './types.js';

type Listener<Events, Name> = OwnListener<
  Name extends keyof Events ? (Events[Name] extends (...args: infer Args) => void ? Args : never) : unknown[]
>;

/** Any name, except a misspelt `ducted:` one. */
type EventName<Events, Name> = Name & (Name extends `ducted:${string}` ? keyof Events : unknown);

/** An eventemitter3 emitter whose `ducted:*` events are typed by `Events`. */
export class Emitter<Events = unknown> extends EventEmitter {
  /** @internal */
  declare _events: ListenerTable;
  /** @internal */
  declare _eventsCount: number;

  override on<Name extends string | symbol>(
    event: EventName<Events, Name>,
    fn: Listener<Events, Name>,
    context?: unknown,
  ): this {
    shared.listenerVersion++;
    return super.on(event, fn as OwnListener, context);
  }

  override once<Name extends string | symbol>(
    event: EventName<Events, Name>,
    fn: Listener<Events, Name>,
    context?: unknown,
  ): this {
    shared.listenerVersion++;
    return super.once(event, fn as OwnListener, context);
  }

  override addListener<Name extends string | symbol>(
    event: EventName<Events, Name>,
    fn: Listener<Events, Name>,
    context?: unknown,
  ): this {
    return this.on<Name>(event, fn, context);
  }
}

interface Registration {
  fn: OwnListener;
  context: unknown;
  once: boolean;
}

export type ListenerTable = Record<string | symbol, OwnListener | Registration | Registration[] | undefined>;

/** An emitter, or a fixed set of listeners. */
export interface Listeners {
  /** @internal */
  readonly _events: ListenerTable;
  /** @internal */
  readonly _eventsCount: number;
}

/** Listeners that never change. Making an emitter of them would cost a run four times as much. */
export const fixedListeners = (table: ListenerTable): Listeners => ({ _events: table, _eventsCount: 1 });

export const tableOf = (listeners: Listeners): ListenerTable => listeners._events;

export const hasAnyListener = (listeners: Listeners | undefined): listeners is Listeners =>
  listeners !== undefined && listeners._eventsCount > 0;

/** Like `emitter.emit`, but a listener that throws stops nothing: its error is thrown again later. */
export function safeEmit(
  listeners: Listeners,
  event: string | symbol,
  args: unknown[],
  registered = listeners._events[event],
): void {
  if (!registered) return;
  if (typeof registered === 'function') return callSafely(registered, undefined, args);
  if (!Array.isArray(registered)) return callRegistered(listeners, event, registered, args);
  // A copy, since a listener may add another.
  for (const registration of registered.slice()) callRegistered(listeners, event, registration, args);
}

function callRegistered(
  emitter: Listeners,
  event: string | symbol,
  { fn, context, once }: Registration,
  args: unknown[],
): void {
  if (once) (emitter as Emitter).off(event, fn, undefined, true);
  callSafely(fn, context, args);
}

function callSafely(fn: OwnListener, context: unknown, args: unknown[]): void {
  try {
    fn.apply(context, args);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
