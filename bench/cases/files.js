// One contender on one file: node files.js CONTENDER INPUT [OUTPUT]. Prints what it took, and what came out.
import { createReadStream } from 'node:fs';
import { Transform, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { inferSchema, initParser } from 'udsv';
import { etl, readCsv, writeCsv } from '../../dist/etl/index.js';

const [contender, input, output] = process.argv.slice(2);
const tally = { rows: 0, cents: 0 };

// The first stage makes a new object.
const copying = [
  (row) => ({ id: row.id, name: row.name, email: row.email, city: row.city, amount: Number(row.amount) }),
  (row) => (row.amount > 0 ? row : null),
  (row) => ((row.email = row.email.toLowerCase()), row),
  (row) => ((row.amount = Math.round(row.amount * 100)), row),
  (row) => (tally.rows++, (tally.cents += row.amount), row),
];

// What most people write: each stage adds a key to the row that it is given.
const adding = [
  (row) => ((row.cents = Math.round(row.amount * 100)), row),
  (row) => ((row.isPaid = row.cents > 0), row.isPaid ? row : null),
  (row) => ((row.login = row.email.toLowerCase()), row),
  (row) => ((row.year = row.joined.slice(0, 4)), row),
  (row) => ((row.number = ++tally.rows), (tally.cents += row.cents), row),
];

/** The only stage of a plain reading. */
function count(row) {
  const cents = Math.round(row.amount * 100);
  if (cents) tally.rows++;
  tally.cents += cents;
}

const job = (stages) => stages.reduce((job, stage) => job.use(stage), etl().use(readCsv(input)));
const transform = (stage) =>
  new Transform({ objectMode: true, transform: (row, _, done) => done(null, stage(row) ?? undefined) });
const withCsvParse = (stages) =>
  pipeline(
    createReadStream(input),
    parse({ columns: true }),
    ...stages.map(transform),
    new Writable({ objectMode: true, write: (_, __, done) => done() }),
  );

const contenders = {
  'ducted, new rows': () => job(copying).run(),
  'csv-parse, new rows': () => withCsvParse(copying),
  'ducted, added keys': () => job(adding).run(),
  'csv-parse, added keys': () => withCsvParse(adding),
  ducted: () => job([count]).run(),
  async udsv() {
    let parser;
    for await (const text of createReadStream(input, 'utf8')) {
      parser ??= initParser(inferSchema(text));
      parser.chunk(text, parser.stringObjs, count);
    }
    parser.end();
  },
  'file to file': () => job(copying).use(writeCsv(output)).run(),
};

const startedAt = performance.now();
const cpuBefore = process.cpuUsage();
await contenders[contender]();
const ms = performance.now() - startedAt;
const { user, system } = process.cpuUsage(cpuBefore);
const peakMb = process.resourceUsage().maxRSS / 1024;
console.log(JSON.stringify({ ms, cpuMs: (user + system) / 1000, peakMb, ...tally }));
