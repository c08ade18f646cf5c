import { EventEmitter } from 'eventemitter3';

/** Goes up whenever a listener is added anywhere, which tells a run under way to look again at who listens. */
export let epoch = 0;

/** Written as a method, so that the listener of an event of the user's own may name its parameters' types. */
export type OwnListener<Args extends unknown[] = unknown[]> = { listener(...args: Args): void }['listener'];

type Listener<Events, Name> = OwnListener<
  Name extends keyof Events ? (Events[Name] extends (...args: infer Args) => void ? Args : never) : unknown[]
>;

/** Any name, except a misspelt `ducted:` one. */
type EventName<Events, Name> = Name & (Name extends `ducted:${string}` ? keyof Events : unknown);

/** An eventemitter3 emitter whose `ducted:*` events are typed by `Events`. */
export class Emitter<Events = unknown> extends EventEmitter {
  // `send` reads eventemitter3's own table: its public API cannot call listeners one at a time.
  /** @internal */
  declare _events: Record<string | symbol, Entry | Entry[] | undefined>;
  /** @internal */
  declare _eventsCount: number;

  override on<Name extends string | symbol>(
    event: EventName<Events, Name>,
    fn: Listener<Events, Name>,
    context?: unknown,
  ): this {
    epoch++;
    return super.on(event, fn as OwnListener, context);
  }

  override once<Name extends string | symbol>(
    event: EventName<Events, Name>,
    fn: Listener<Events, Name>,
    context?: unknown,
  ): this {
    epoch++;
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

interface Entry {
  fn: OwnListener;
  context: unknown;
  once: boolean;
}

/** Like `emitter.emit`, but a listener that throws stops nothing: its error is thrown again later. */
export function safeEmit(emitter: Emitter | undefined, event: string | symbol, args: unknown[]): void {
  const entries = emitter?._events[event] ?? [];
  for (const { fn, context, once } of Array.isArray(entries) ? [...entries] : [entries]) {
    if (once) emitter!.off(event, fn, undefined, true);
    try {
      fn.apply(context, args);
    } catch (error) {
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}

/** An emitter with these listeners. */
export function emitterOf(listeners: object): Emitter {
  if (listeners instanceof Emitter) return listeners;
  const emitter = new Emitter();
  for (const [event, fn] of Object.entries(listeners)) if (fn) emitter.on(event, fn as OwnListener);
  return emitter;
}
