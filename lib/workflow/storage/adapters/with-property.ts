import { isPlainObject } from '../../../base/errors.js';
import type { SimpleStore } from '../../model/ports.js';

/**
 * A view of a store whose `load` and `save` see one more property on `this`, unless the store has its own. Banzai gives
 * a doc store the document's `meta`, and a state store a `log`.
 */
export function withProperty(store: SimpleStore, name: 'meta' | 'log', read: () => unknown): SimpleStore {
  let lent: unknown;
  const get = (): unknown => (lent ??= read());
  if (name in store) return store;
  if (isPlainObject(store))
    return new Proxy(store, {
      get: (target, key) => (key === name ? get() : (Reflect.get(target, key) as unknown)),
    });
  // An instance may have private fields, so it must be `this` itself. It has the property until the method first returns.
  const lend = (method: 'load' | 'save'): SimpleStore['load'] => {
    const call = (...args: Parameters<SimpleStore['load']>): unknown => {
      const isLent =
        !(name in store) && Reflect.defineProperty(store, name, { get, set, configurable: true });
      try {
        return store[method](...args);
      } finally {
        if (isLent && Object.getOwnPropertyDescriptor(store, name)?.get) Reflect.deleteProperty(store, name);
      }
    };
    return Object.defineProperty(call, 'length', { value: store[method].length });
  };
  const set = (value: unknown): void =>
    void Object.defineProperty(store, name, { value, writable: true, enumerable: true });
  return { load: lend('load'), save: lend('save') };
}
