// A pipe or a job counts primes 40 times, on the main thread or on two worker threads. Prints milliseconds.
import assert from 'node:assert/strict';
import { Piscina } from 'piscina';
import { each, map, pipe } from '../../dist/index.js';
import { concurrent, etl } from '../../dist/etl/index.js';
import { bestMs } from '../support/best-ms.js';
import countPrimes from '../support/count-primes.js';

const [shape, place] = process.argv.slice(2);
const filename = new URL('../support/count-primes.js', import.meta.url).href;
const pool = place === 'threads' ? new Piscina({ filename, minThreads: 2, maxThreads: 2 }) : undefined;
const count = (limit) => (pool ? pool.run(limit) : countPrimes(limit));
const concurrency = pool ? 4 : 1;
const limits = Array.from({ length: 40 }, () => 200_000);

const shapes = {
  pipe: async () =>
    (await pipe(each(() => limits, map(count), { concurrency, into: 'counts' })).run()).counts,
  job: () =>
    etl()
      .use(pool ? concurrent(count, concurrency) : count)
      .collect(limits),
};

const expected = limits.map(() => 17_984);
console.log(await bestMs(async () => assert.deepEqual(await shapes[shape](), expected), 2));
await pool?.close();
