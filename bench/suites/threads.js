import { compare, runCase, table } from '../support/measure.js';

export default function threadsSuite() {
  const rows = ['pipe', 'job'].map((shape) => {
    const { main, threads } = compare(['main', 'threads'], (place) => runCase('threads', [shape, place]));
    return [`a ${shape}`, main, threads, main / threads];
  });
  table(
    'Forty CPU-heavy tasks: milliseconds',
    ['', 'main thread', 'piscina, 2 threads', 'times as fast'],
    rows,
  );
}
