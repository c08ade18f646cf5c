import { describeValue } from '../../base/errors.js';
import { badRecord, type Layout } from '../../sql/database.js';

/** Records with keys of their own making must not fill the memory with layouts. */
const MAX_LAYOUTS = 1000;

/** @internal The layouts of one table: one for each list of keys that its records come with. */
export class Layouts {
  readonly #table: readonly string[];
  readonly #upsertOn: readonly string[];
  readonly #onMissingKey: ((key: string) => void) | undefined;
  readonly #known = new Map<string, Layout>();
  #last: Layout | undefined;

  constructor(
    table: readonly string[],
    upsertOn: readonly string[] = [],
    onMissingKey?: (key: string) => void,
  ) {
    this.#table = table;
    this.#upsertOn = upsertOn;
    this.#onMissingKey = onMissingKey;
  }

  /** Gives a record's layout, and adds its values to `values`. A key whose value is undefined is left out. */
  read(record: Record<string, unknown>, values: unknown[]): Layout {
    const expected = this.#last?.columns;
    // Most records are like the one before, and need no list of their keys.
    let same = expected !== undefined;
    for (const key in record) {
      const value = record[key];
      if (key === '_headers' || value === undefined || !hasOwnProperty.call(record, key)) continue;
      same &&= expected![values.length] === key;
      values.push(value);
    }
    if (same && expected!.length === values.length) return this.#last!;
    const columns = Object.keys(record).filter((key) => key !== '_headers' && record[key] !== undefined);
    return (this.#last = this.#layoutOf(columns));
  }

  #layoutOf(columns: string[]): Layout {
    const id = JSON.stringify(columns);
    const known = this.#known.get(id);
    if (known) return known;
    const unfit = columns.find((column) => column.includes('\0'));
    if (unfit) throw badRecord(`The key ${describeValue(unfit)} cannot name a column, since it holds a NUL.`);
    for (const key of this.#upsertOn) if (!columns.includes(key)) this.#onMissingKey?.(key);
    if (this.#known.size === MAX_LAYOUTS) this.#known.clear();
    const layout = { table: this.#table, columns, upsertOn: this.#upsertOn };
    this.#known.set(id, layout);
    return layout;
  }
}

/** Unlike `Object.hasOwn`, this costs nothing inside `for in`. */
// oxlint-disable-next-line typescript/unbound-method
const { hasOwnProperty } = Object.prototype;
