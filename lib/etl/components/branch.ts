import { assertArgument } from '../../base/checks.js';
import { builtIn, type BuiltIn, type Component, type Row } from '../component.js';
import { Chain, outletOf, stopWith } from '../engine/chain.js';
import { checkComponent, defaultStageName } from '../adapters/index.js';

/**
 * A component that gives every record to each of `components`, and emits what they emit, in no fixed order between them.
 * Each gets its own deep copy of arrays, plain objects and dates. The slowest sets the pace, and one that ends early
 * stalls no other.
 *
 * @throws `BAD_ARGUMENT` if there is no component, or an argument is not one.
 * @example
 * job.use(branch(writeCsv('orders.csv'), writeJsonl('orders.jsonl')));
 */
export function branch<In = Row, Out = In>(...components: Component<In>[]): BuiltIn<In, NoInfer<Out>> {
  return fanOut('branch', components);
}

/**
 * A component that starts several sources at once, and emits their records as they come. Each source keeps its order.
 *
 * @throws `BAD_ARGUMENT` if there is no component, or an argument is not one.
 * @example
 * etl().use(merge(readCsv('north.csv'), readCsv('south.csv')));
 */
export function merge<Out = Row>(...components: Component[]): BuiltIn<unknown, NoInfer<Out>> {
  return fanOut('merge', components);
}

function fanOut(name: 'branch' | 'merge', components: unknown[]): never {
  assertArgument(components.length, `${name}(): the number of components`, '1 or more', 0);
  components.forEach((component, index) => checkComponent(`${name}(): component #${index + 1}`, component));
  return builtIn(
    name,
    (stage) => {
      const chains = components.map(
        (component, index) =>
          new Chain(
            stage,
            [{ name: defaultStageName(component, index), component }],
            outletOf(stage),
            name === 'merge' || stage.isSource,
          ),
      );
      stopWith(stage, chains);
      const { session } = stage;
      const copy = (record: unknown): unknown =>
        session.isSeed(record) ? session.seedRecord() : deepCopy(record);
      return {
        async open() {
          for (const chain of chains) await chain.open();
        },
        async write(records, first) {
          const open = chains.filter(({ signal }) => !signal.aborted);
          // All copies are made first: a branch may change its records before the next one starts.
          const copies = open.map((_, index) => (index ? records.map(copy) : records));
          await Promise.all(open.map(async (chain, index) => chain.accept(copies[index]!, first)));
        },
        flush: () => Promise.all(chains.map((chain) => chain.end())),
      };
    },
    components,
  );
}

/** Copies arrays, plain objects and dates, however deep. An instance of any other class is shared. */
function deepCopy(value: unknown, copies?: Map<unknown, unknown>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return new Date(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  if (!Array.isArray(value) && prototype !== Object.prototype && prototype !== null) return value;
  if (copies?.has(value)) return copies.get(value);
  const copy = (
    Array.isArray(value)
      ? [...(value as unknown[])]
      : prototype
        ? { ...value }
        : { __proto__: null, ...value }
  ) as Row;
  copies?.set(value, copy);
  for (const key of Object.keys(copy)) {
    // A flat record, as most are, needs no map.
    if (typeof copy[key] === 'object') copy[key] = deepCopy(copy[key], (copies ??= new Map([[value, copy]])));
  }
  return copy;
}
