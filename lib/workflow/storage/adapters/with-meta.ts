import { isPlainObject } from '../../../base/errors.js';
import type { SimpleStore } from '../../model/ports.js';

/** A view of a doc store whose `load` and `save` see the document's meta as `this.meta`, as in Banzai. */
export function withMeta(store: SimpleStore, readMeta: () => unknown): SimpleStore {
  let meta: unknown;
  const get = (): unknown => (meta ??= readMeta());
  if ('meta' in store) return store;
  if (isPlainObject(store))
    return new Proxy(store, {
      get: (target, key) => (key === 'meta' ? get() : (Reflect.get(target, key) as unknown)),
    });
  // An instance may have private fields, so it must be `this` itself. It has `meta` until the method first returns.
  const lend = (method: 'load' | 'save'): SimpleStore['load'] => {
    const call = (...args: Parameters<SimpleStore['load']>): unknown => {
      const isLent =
        !('meta' in store) && Reflect.defineProperty(store, 'meta', { get, set, configurable: true });
      try {
        return store[method](...args);
      } finally {
        if (isLent && Object.getOwnPropertyDescriptor(store, 'meta')?.get)
          Reflect.deleteProperty(store, 'meta');
      }
    };
    return Object.defineProperty(call, 'length', { value: store[method].length });
  };
  const set = (value: unknown): void =>
    void Object.defineProperty(store, 'meta', { value, writable: true, enumerable: true });
  return { load: lend('load'), save: lend('save') };
}
