import { assertArgument } from '../../base/checks.js';
import type { OpenStore, Store } from '../model/ports.js';
import type { Case, Open } from './cases.js';
import { DURABLE_CASES } from './durable.js';
import { GROUP_CASES } from './groups.js';
import { RANDOM_CASES } from './random-changes.js';
import { RECORD_CASES } from './records.js';

/** One test of a store, for any test runner. */
export interface StoreTest {
  readonly name: string;
  /** The format that it tests. One of format 2 does nothing with a store that has no `send`. */
  readonly format: 1 | 2;
  /** Rejects with an `AssertionError` if the store breaks the rule. It closes all that it has opened. */
  readonly run: () => Promise<void>;
}

/**
 * The tests that every `Store` must pass. Each calls `makeStore` once, for a store that is empty, and may open it several
 * times, as several processes would.
 *
 * @example
 * import { test } from 'node:test';
 * for (const { name, run } of storeTests(() => myStore(freshDatabase()))) test(name, run);
 */
export function storeTests(makeStore: () => Store | PromiseLike<Store>): StoreTest[] {
  assertArgument(
    typeof makeStore === 'function',
    'storeTests(): makeStore',
    'a function that gives an empty store',
    makeStore,
  );
  const testsOf = (format: 1 | 2, cases: Record<string, Case>): StoreTest[] =>
    Object.entries(cases).map(([name, body]) => ({
      name,
      format,
      run: async () => run(await makeStore(), format, body),
    }));
  return [...testsOf(1, RECORD_CASES), ...testsOf(2, { ...DURABLE_CASES, ...GROUP_CASES, ...RANDOM_CASES })];
}

async function run(store: Store, format: 1 | 2, body: Case): Promise<void> {
  assertArgument(
    typeof store?.open === 'function',
    'storeTests(): what makeStore gives',
    'a store, with open()',
    store,
  );
  const opened: OpenStore[] = [];
  const open: Open = async ({ workflow = 'orders', groupConcurrency = 1, onDue = () => {} } = {}) => {
    const view = await store.open(workflow, { groupConcurrency, onDue });
    opened.push(view);
    return view as Awaited<ReturnType<Open>>;
  };
  try {
    const view = await open();
    if (format === 1 || (view as OpenStore).send) await body(view, open);
  } finally {
    await Promise.all(opened.map((each) => each.close()));
  }
}
