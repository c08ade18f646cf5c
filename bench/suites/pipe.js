import { compare, goal, runCase, table } from '../support/measure.js';
import { runners } from '../support/runners.js';

const libraries = Object.keys(runners);
const peers = libraries.filter((name) => name !== 'ducted' && name !== 'hand-written loop');
const goals = { sync: 1.5, nextTick: 1.5, setImmediate: 1.5, async: 1.3 };
const scenarios = [...Object.keys(goals), 'awaited', 'nested', 'build', 'heap'];

export default function pipeSuite() {
  const results = scenarios.map((scenario) => {
    const flags = scenario === 'heap' ? ['--expose-gc'] : [];
    return compare(libraries, (library) => runCase('pipe', [library, scenario], flags));
  });
  const ratios = results.map((result) => result.ducted / Math.min(...peers.map((peer) => result[peer])));
  table(
    'Ten steps: nanoseconds per run (heap: bytes per waiting run)',
    ['', ...scenarios],
    [
      ...libraries.map((library) => [library, ...results.map((result) => result[library])]),
      ['ducted ÷ best peer', ...ratios],
    ],
  );
  for (const [scenario, atMost] of Object.entries(goals))
    goal(scenario, ratios[scenarios.indexOf(scenario)], { atMost });

  for (const how of ['listed', 'inserted']) {
    const { 100000: small, 1000000: large } = compare([1e5, 1e6], (count) => runCase('growth', [how, count]));
    goal(`Time of a million ${how} steps ÷ time of 100,000`, large / small, { atMost: 15 });
  }
}
