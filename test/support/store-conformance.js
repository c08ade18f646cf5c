import { storeTests } from 'ducted/workflow/conformance';

/** Runs the package's tests of a store. `makeStore(t)` gives one that is empty. */
export async function storeConformance(t, makeStore) {
  let current;
  let isDurable = false;
  const spied = async () => {
    const store = await makeStore(current);
    return {
      async open(...args) {
        const opened = await store.open(...args);
        isDurable = !!opened.send;
        return opened;
      },
    };
  };
  for (const { name, format, run } of storeTests(spied)) {
    if (format === 2 && !isDurable) continue;
    await t.test(name, (t) => {
      current = t;
      return run().then(() => t.pass('holds'));
    });
  }
}
