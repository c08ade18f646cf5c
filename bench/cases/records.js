// One library takes records through five stages: node records.js LIBRARY warm|cold. Prints nanoseconds per record.
import assert from 'node:assert/strict';
import { Readable, Transform, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import highland from 'highland';
import { etl } from '../../dist/etl/index.js';
import { pipe } from '../../dist/index.js';
import { bestMs } from '../support/best-ms.js';

function* source(count) {
  for (let id = 0; id < count; id++) yield { id, quantity: id % 7, cents: id % 1000 };
}

// A stage gives a record, or null to drop it.
const stages = [
  ({ id, quantity, cents }) => ({ id, net: quantity * cents }),
  (record) => (record.id % 10 ? record : null),
  ({ id, net }) => ({ id, net, tax: Math.round(net * 0.2) }),
  ({ id, net, tax }) => ({ id, gross: net + tax }),
  ({ id, gross }) => ({ id, gross, band: gross > 3000 ? 'high' : 'low' }),
];

// The same work as the steps of a pipe, which change the record that they are given.
const steps = [
  async ({ data }) => void (data.net = data.quantity * data.cents),
  async ({ data }) => void (data.tax = Math.round(data.net * 0.2)),
  async ({ data }) => void (data.gross = data.net + data.tax),
  async ({ data }) => void (data.band = data.gross > 3000 ? 'high' : 'low'),
];
const keep = stages[1];

const libraries = {
  'ducted, a pipe as a stage': (records, sink) =>
    etl()
      .use(keep)
      .use(pipe(...steps))
      .use(sink)
      .run(records),
  'stream.pipeline, an async Transform': (records, sink) =>
    pipeline(
      Readable.from(records),
      new Transform({ objectMode: true, transform: (record, _, done) => done(null, keep(record)) }),
      new Transform({
        objectMode: true,
        async transform(data, _, done) {
          for (const step of steps) await step({ data });
          done(null, data);
        },
      }),
      new Writable({ objectMode: true, write: (record, _, done) => done(sink(record)) }),
    ),
  ducted: (records, sink) =>
    stages
      .reduce((job, stage) => job.use(stage), etl())
      .use(sink)
      .run(records),
  'stream.pipeline': (records, sink) =>
    pipeline(
      Readable.from(records),
      ...stages.map(
        (stage) =>
          new Transform({ objectMode: true, transform: (record, _, done) => done(null, stage(record)) }),
      ),
      new Writable({ objectMode: true, write: (record, _, done) => done(sink(record)) }),
    ),
  highland(records, sink) {
    const apply = (stream, stage, place) => (place === 1 ? stream.filter(stage) : stream.map(stage));
    return new Promise((resolve) => stages.reduce(apply, highland(records)).each(sink).done(resolve));
  },
  async 'async generators'(records, sink) {
    async function* apply(input, stage) {
      for await (const record of input) {
        const output = stage(record);
        if (output) yield output;
      }
    }
    for await (const record of stages.reduce(apply, records)) sink(record);
  },
};

/** A digest of the records that `feed` gives to its sink, which also depends on their order. */
async function digestOf(feed) {
  let digest = 0;
  await feed(({ id, gross, band }) => void (digest = (Math.imul(digest, 31) + id + gross + band.length) | 0));
  return digest;
}

const run = libraries[process.argv[2]];
const COUNT = 500_000;
const digests = [];
const work = async () => digests.push(await digestOf((sink) => run(source(COUNT), sink)));
const ms = await bestMs(work, process.argv[3] === 'cold' ? 1 : 4);

// Afterwards, so that a cold process has run none of the stages.
const wanted = await digestOf((sink) => {
  for (const record of source(COUNT)) [...stages, sink].reduce((last, stage) => last && stage(last), record);
});
for (const digest of digests) assert.equal(digest, wanted);
console.log((ms * 1e6) / COUNT);
