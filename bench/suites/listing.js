import { onEachStore } from '../support/each-store.js';
import { goal, runCase, table } from '../support/measure.js';

export default function listingSuite() {
  return onEachStore(async (store, freshUrls) => {
    const few = runCase('listing', [100_000, ...(await freshUrls())]);
    const many = runCase('listing', [1_000_000, ...(await freshUrls())]);
    const rows = Object.keys(few).map((name) => [name, few[name], many[name], many[name] / few[name]]);
    table(
      `Counting and listing on ${store}, in ms: the median of 101 calls`,
      ['', '100,000 documents', 'a million', 'ratio'],
      rows,
    );
    goal('The highest ratio', Math.max(...rows.map((row) => row.at(-1))), { atMost: 2 });
  });
}
