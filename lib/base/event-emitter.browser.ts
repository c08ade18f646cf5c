// Stands in for eventemitter3 in browsers, and saves them 800 bytes, gzipped. It has the same methods, and a table
// that core/emitter.ts can read in the same way. That file adds `addListener`.

type Name = string | symbol;
type Listener = (...args: unknown[]) => void;

interface Registration {
  fn: Listener;
  context: unknown;
  once: boolean;
}

/** A table inherits from this, since V8 would keep one without any prototype as a slow dictionary. */
const EMPTY = Object.create(null) as object;

export class EventEmitter {
  _events = Object.create(EMPTY) as Record<Name, Registration[] | undefined>;
  _eventsCount = 0;

  eventNames(): Name[] {
    return Reflect.ownKeys(this._events);
  }

  listeners(event: Name): Listener[] {
    return registered(this, event).map(({ fn }) => fn);
  }

  listenerCount(event: Name): number {
    return registered(this, event).length;
  }

  emit(event: Name, ...args: unknown[]): boolean {
    const all = registered(this, event);
    for (const { fn, context, once } of all) {
      if (once) this.off(event, fn, undefined, true);
      fn.apply(context, args);
    }
    return all.length > 0;
  }

  on(event: Name, fn: Listener, context?: unknown): this {
    return add(this, event, fn, context, false);
  }

  once(event: Name, fn: Listener, context?: unknown): this {
    return add(this, event, fn, context, true);
  }

  off(event: Name, fn?: Listener, context?: unknown, once?: boolean): this {
    const stays = (other: Registration): unknown =>
      fn && (other.fn !== fn || (once && !other.once) || (context && other.context !== context));
    return register(this, event, registered(this, event).filter(stays));
  }

  removeListener(...args: Parameters<EventEmitter['off']>): this {
    return this.off(...args);
  }

  removeAllListeners(event?: Name): this {
    for (const name of event ? [event] : this.eventNames()) this.off(name);
    return this;
  }
}

const registered = (emitter: EventEmitter, event: Name): Registration[] => emitter._events[event] ?? [];

function add<Self extends EventEmitter>(
  emitter: Self,
  event: Name,
  fn: Listener,
  context: unknown,
  once: boolean,
): Self {
  if (typeof fn !== 'function') throw new TypeError('The listener must be a function');
  return register(emitter, event, [...registered(emitter, event), { fn, context: context || emitter, once }]);
}

function register<Self extends EventEmitter>(emitter: Self, event: Name, all: Registration[]): Self {
  if (all.length) emitter._events[event] = all;
  else delete emitter._events[event];
  emitter._eventsCount = emitter.eventNames().length;
  return emitter;
}
