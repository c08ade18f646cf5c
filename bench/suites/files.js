import assert from 'node:assert/strict';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { goal, runCase, table } from '../support/measure.js';

const MILLION = 1e6;
const HEADER = ['', 'rows a second', 'seconds', 'CPU seconds', 'peak memory, MB'];

export default function filesSuite() {
  const folder = mkdtempSync(join(tmpdir(), 'ducted-bench-'));
  try {
    const small = makeFile(folder, MILLION);
    for (const work of ['new rows', 'added keys']) {
      const results = bestOf([`ducted, ${work}`, `csv-parse, ${work}`], small);
      table(`A million rows of CSV through five synchronous stages: ${work}`, HEADER, results.map(toRow));
      goal('Rate of ducted ÷ rate of csv-parse', speedUp(results), { atLeast: 4 });
    }

    for (const quoted of ['no', 'some', 'all']) {
      const results = bestOf(['ducted', 'udsv'], makeFile(folder, MILLION, quoted));
      table(`A million rows of CSV into objects, with ${quoted} cells quoted`, HEADER, results.map(toRow));
      goal('Rate of ducted ÷ rate of udsv', speedUp(results), { atLeast: 0.6 });
    }

    const [one, ten] = [small, makeFile(folder, 10 * MILLION)].map((file) =>
      measure('file to file', file, ['--max-old-space-size=128']),
    );
    const rows = Object.entries({ 'one million rows': one, 'ten million rows': ten }).map(toRow);
    table('The same stages from file to file, in a 128 MB heap', HEADER, rows);
    goal('Time of ten million rows ÷ time of one million', ten.ms / one.ms, { atMost: 12 });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Each contender with the result of its best round. They take turns. */
function bestOf(contenders, file) {
  const best = {};
  for (let round = 0; round < 3; round++) {
    for (const name of contenders) {
      const result = measure(name, file);
      if (!(best[name]?.ms < result.ms)) best[name] = result;
    }
  }
  return Object.entries(best);
}

function speedUp([[, ours], [, peers]]) {
  return peers.ms / ours.ms;
}

function measure(contender, { path, count, tally }, nodeFlags) {
  const result = runCase('files', [contender, path, `${path}.out`], nodeFlags);
  assert.deepEqual({ rows: result.rows, cents: result.cents }, tally);
  return { ...result, count };
}

function toRow([name, { count, ms, cpuMs, peakMb }]) {
  return [name, (count / ms) * 1000, ms / 1000, cpuMs / 1000, peakMb];
}

/** Six columns. A quarter of the rows have an accented letter, and with `some` a quarter have a quoted cell. */
function makeFile(folder, count, quoted = 'some') {
  const path = join(folder, `${count}-${quoted}.csv`);
  const cities = ['Leeds', 'São Paulo', quoted === 'no' ? 'Portland Oregon' : 'Portland, Oregon', 'Nairobi'];
  const quote = (cell) => (quoted === 'all' || cell.includes(',') ? `"${cell}"` : cell);
  const toLine = (cells) => `${cells.map(quote).join()}\n`;
  const tally = { rows: 0, cents: 0 };
  writeFileSync(path, toLine(['id', 'name', 'email', 'city', 'amount', 'joined']));
  for (let id = 0; id < count;) {
    let text = '';
    for (const end = id + 10_000; id < end; id++) {
      const cents = id % 10 && (id * 37) % 100_000;
      if (cents) tally.rows++;
      tally.cents += cents;
      text += toLine([
        `${id}`,
        `Person ${id}`,
        `Person${id}@example.com`,
        cities[id % 4],
        (cents / 100).toFixed(2),
        `2020-03-${10 + (id % 19)}`,
      ]);
    }
    appendFileSync(path, text);
  }
  return { path, count, tally };
}
