import { describeValue } from '../../base/errors.js';
import { badRecord, type InsertShape } from '../../sql/database.js';
import { isBlank } from '../../sql/values.js';

/** Records with keys of their own making must not fill the memory with shapes. */
const MAX_SHAPES = 1000;

/** @internal The shapes of one table: one for each list of keys that its records come with. */
export class ShapeCache {
  readonly #table: readonly string[];
  readonly #upsertOn: readonly string[];
  readonly #onMissingKey: ((key: string) => void) | undefined;
  readonly #known = new Map<string, InsertShape>();
  #last: InsertShape | undefined;

  constructor(
    table: readonly string[],
    upsertOn: readonly string[] = [],
    onMissingKey?: (key: string) => void,
  ) {
    this.#table = table;
    this.#upsertOn = upsertOn;
    this.#onMissingKey = onMissingKey;
  }

  /** Gives a record's shape, and adds its values to `values`. A key that counts as missing is left out. */
  read(record: Record<string, unknown>, values: unknown[]): InsertShape {
    const expected = this.#last?.columns;
    // Most records are like the one before, and need no list of their keys.
    let same = expected !== undefined;
    for (const key in record) {
      const value = record[key];
      if (this.#isMissing(key, value) || !hasOwnProperty.call(record, key)) continue;
      same &&= expected![values.length] === key;
      values.push(value);
    }
    if (same && expected!.length === values.length) return this.#last!;
    const columns = Object.keys(record).filter((key) => !this.#isMissing(key, record[key]));
    return (this.#last = this.#shapeOf(columns));
  }

  /** Records whose upsert key is an empty cell are not one and the same, and must not overwrite each other. */
  #isMissing(key: string, value: unknown): boolean {
    if (value === undefined || key === '_headers') return true;
    return this.#upsertOn.length > 0 && isBlank(value) && this.#upsertOn.includes(key);
  }

  #shapeOf(columns: string[]): InsertShape {
    const id = JSON.stringify(columns);
    const known = this.#known.get(id);
    if (known) return known;
    const invalid = columns.find((column) => column.includes('\0'));
    if (invalid)
      throw badRecord(`The key ${describeValue(invalid)} cannot name a column, since it holds a NUL.`);
    for (const key of this.#upsertOn) if (!columns.includes(key)) this.#onMissingKey?.(key);
    if (this.#known.size === MAX_SHAPES) this.#known.clear();
    const shape = { table: this.#table, columns, upsertOn: this.#upsertOn };
    this.#known.set(id, shape);
    return shape;
  }
}

/** Unlike `Object.hasOwn`, this costs nothing inside `for in`. */
// oxlint-disable-next-line typescript/unbound-method
const { hasOwnProperty } = Object.prototype;
