// An undo works on the object that its step left. But a later undoable step, such as the next attempt or the next round
// of a loop, may have put its own receipt under the same key. Then the undo gets a copy that has its own step's values.
import { isPlainObject } from '../base/errors.js';

type Plain = Record<string, unknown>;

/** What one undoable step wrote into the data. */
export interface Writes {
  readonly own: Plain;
  /** What any undoable step of the run last wrote under each key. */
  readonly latest: Plain;
  /** The step was abandoned, so the run may overwrite its values at any moment. */
  readonly isLate?: boolean;
}

export function copyIfPlain(data: unknown): Plain | undefined {
  return isPlainObject(data) ? { ...data } : undefined;
}

/** Notes the keys of `data` that differ from `before`. `latestByData` belongs to the run. */
export function noteWrites(
  before: Plain | undefined,
  data: unknown,
  latestByData: WeakMap<object, Plain>,
  isLate?: boolean,
): Writes | undefined {
  if (!isPlainObject(data)) return;
  const changed = Object.entries(data).filter(([key, value]) => !Object.is(value, before?.[key]));
  if (!changed.length) return;
  const latest = latestByData.get(data) ?? (Object.create(null) as Plain);
  latestByData.set(data, latest);
  for (const [key, value] of changed) latest[key] = value;
  return { own: Object.fromEntries(changed), latest, isLate };
}

/** The data for an undo, and what to call when it has ended, so that its changes reach the run's own object. */
export function dataForUndo(
  data: unknown,
  writes: Writes | undefined,
): [data: unknown, writeBack?: () => void] {
  const shared = data as Plain;
  const overwritten = Object.entries(writes?.own ?? {}).filter(
    ([key, value]) => writes!.isLate || (shared[key] !== value && shared[key] === writes!.latest[key]),
  );
  if (!overwritten.length) return [data];
  const start = { ...shared, ...Object.fromEntries(overwritten) };
  const copy = { ...start };
  const writeBack = (): void => {
    for (const [key, value] of Object.entries(copy)) {
      // Under a key that another step has taken over, the undo's change is about a value that is gone.
      if (value !== start[key] && shared[key] === start[key]) shared[key] = value;
    }
  };
  return [copy, writeBack];
}
