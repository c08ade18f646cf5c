// What each feature adds to a run. It needs none of the peers.
import { compare, goal, runCase, table } from '../support/measure.js';

const features = {
  listeners: { title: 'listeners for end, warn and error', atMost: 2 },
  on: { title: "a listener in the run's `on`", atMost: 2 },
  signal: { title: 'a `signal`', atMost: 2.5 },
  stepEvents: { title: 'listeners for step:start and step:end', atMost: 15 },
  named: { title: 'each step in `named`', atMost: 1.2 },
  tap: { title: 'each step a `tap`', atMost: 1.5 },
  assign: { title: 'each step an `assign`', atMost: 2.5 },
  when: { title: 'each step in `when`', atMost: 3 },
  insert: { title: 'one `ctx.insert`', atMost: 3 },
  property: { title: 'each step setting and reading a property of `ctx`', atMost: 4 },
};

export default function pipeFeaturesSuite() {
  const times = compare(['bare', ...Object.keys(features)], (name) => runCase('pipe-features', [name]));
  const rows = Object.entries(features).map(([name, feature]) => ({ ...feature, time: times[name] }));
  table(
    'Ten synchronous steps, with one feature in use',
    ['with', 'nanoseconds per run', '÷ bare'],
    [['nothing', times.bare, 1], ...rows.map(({ title, time }) => [title, time, time / times.bare])],
  );
  for (const { title, time, atMost } of rows) goal(title, time / times.bare, { atMost });
}
