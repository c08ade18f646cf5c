import { isDeepStrictEqual } from 'node:util';
import { framesIn, type SavedFrame } from '../../journal/index.js';
import { decode } from '../model/encoding.js';
import { hasSharedObjects } from './heap.js';

type Fields = Record<string, unknown>;

/**
 * Brings into a stored run the fields that were edited in the doc store, which had `before` and now has `edited`. In a
 * state that `isUnderWay`, a field stays as it is if a step has changed it, or if an item under way is a part of it.
 */
export function applyEdits(top: SavedFrame, before: string, edited: string, isUnderWay: boolean): void {
  const [data, old, now] = [top.data![0], decode(before), decode(edited)];
  if (!hasFields(data) || !hasFields(old) || !hasFields(now)) {
    if (!isUnderWay) top.data = [now];
    return;
  }
  const items = new Set(framesIn(top).map((frame) => frame.data?.[0]));
  items.delete(data);
  const isTaken = (name: string): boolean =>
    !isDeepStrictEqual(data[name], old[name]) ||
    [...items].some((item) => hasSharedObjects(data[name], item));
  for (const name of Object.keys({ ...old, ...now })) {
    if (isDeepStrictEqual(old[name], now[name]) || (isUnderWay && isTaken(name))) continue;
    if (!Object.hasOwn(now, name)) delete data[name];
    // Not an assignment, which for `__proto__` would set the prototype.
    else Object.defineProperties(data, Object.getOwnPropertyDescriptors({ [name]: now[name] }));
  }
}

const hasFields = (value: unknown): value is Fields =>
  typeof value === 'object' && !!value && Object.getPrototypeOf(value) === Object.prototype;
