import { onEachStore } from '../support/each-store.js';
import { goal, runCase, table } from '../support/measure.js';

const DOCUMENTS = 5000;
const ROUNDS = 3;
const shapes = {
  'in no group': [0, 0],
  'in 1,000 groups': [1000, 0],
  'in 1,000 groups, beside 50,000 in another': [1000, 50_000],
};

export default function groupsSuite() {
  return onEachStore(async (store, freshUrls) => {
    const best = {};
    for (let round = 0; round < ROUNDS; round++) {
      for (const [name, shape] of Object.entries(shapes)) {
        const perSecond = runCase('groups', [DOCUMENTS, ...shape, ...(await freshUrls())]);
        best[name] = Math.max(best[name] ?? 0, perSecond);
      }
    }
    table(
      `5,000 documents of 3 transitions on ${store}, at concurrency 50`,
      ['', 'transitions a second'],
      Object.entries(best),
    );
    const [ungrouped, grouped, besideBacklog] = Object.values(best);
    goal('Rate in groups ÷ in none', grouped / ungrouped, { atLeast: 0.5 });
    goal('Rate beside the backlog ÷ without it', besideBacklog / grouped, { atLeast: 0.8 });
  });
}
