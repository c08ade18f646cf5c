import { goal, runCase, table } from '../support/measure.js';

const ROUNDS = 3;

export default function waitingSuite() {
  const rounds = Array.from({ length: ROUNDS }, () =>
    [0, 100_000].map((count) => runCase('waiting', ['asleep', count], ['--expose-gc'])),
  );
  const [none, many] = [0, 1].map((place) => bestOf(rounds.map((round) => round[place])));
  const rowOf = ({ idleShare, heapUsed, rss, perSecond }) => [
    idleShare * 100,
    heapUsed / 1e6,
    rss / 1e6,
    perSecond,
  ];
  table(
    'A worker on SQLite, beside sleeping documents',
    ['asleep', 'idle, % of a core', 'live heap, MB', 'resident, MB', 'new documents a second'],
    [
      ['none', ...rowOf(none)],
      ['100,000', ...rowOf(many)],
    ],
  );
  goal('Idle time with 100,000 ÷ with none', many.idleShare / none.idleShare, { atMost: 1.25 });
  goal('Live heap with 100,000 ÷ with none', many.heapUsed / none.heapUsed, { atMost: 1.1 });
  goal('Rate with 100,000 ÷ with none', many.perSecond / none.perSecond, { atLeast: 0.9 });
  const { median, worst } = runCase('waiting', ['send']);
  goal(`From a send to the next step in another process, worst of 50 (median ${median}), ms`, worst, {
    atMost: 100,
  });
}

function bestOf(results) {
  const all = (name) => results.map((result) => result[name]);
  return {
    idleShare: Math.min(...all('idleShare')),
    heapUsed: Math.min(...all('heapUsed')),
    rss: Math.min(...all('rss')),
    perSecond: Math.max(...all('perSecond')),
  };
}
