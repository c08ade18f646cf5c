import { Readable } from 'node:stream';
import t from 'tap';
import { pipe } from 'ducted';
import { connection, etl, readCsv, take } from 'ducted/etl';
import { cron, every, httpHandler, listen } from 'ducted/triggers';

/** Wraps as Vue's `reactive` does: deeply, but only arrays and ordinary objects that can be extended. */
function reactive(value) {
  const isWrapped =
    /Object]|Array]/.test(Object.prototype.toString.call(value)) && Object.isExtensible(value);
  return isWrapped ? new Proxy(value, { get: (...args) => reactive(Reflect.get(...args)) }) : value;
}

t.test('a job behind a Proxy can be edited, heard and run', async (t) => {
  class Double {
    #factor = 2;
    process(n) {
      return n * this.#factor;
    }
  }
  let ends = 0;
  const job = reactive(etl('sums')).on('ducted:end', () => ends++);
  job.use(new Double()).use((n) => n + 1, 'add');
  job.whenTest((copy) => copy.remove('add')).onReject(() => {});
  t.strictSame(await job.collect([1, 2]), [3, 5]);
  t.equal(ends, 1);
  t.strictSame(await job.collect([1], { test: true }), [2]);
  job.replace('add', (n) => -n);
  t.strictSame(await Readable.from(job.stream([1])).toArray(), [-2]);
  t.strictSame(await etl().use(job).collect([1]), [-2]);
  t.equal(await pipe(job.asStep()).run(1), 1);
});

t.test('built-in components and a connection work behind a Proxy', async (t) => {
  const job = etl('look up', reactive({ db: 'sqlite::memory:' }))
    .use(reactive(readCsv(['n\n1\n'])))
    .use(reactive(connection('db')))
    .use(({ n }, { db }) => reactive(db).transaction((inside) => inside.query('SELECT $1 AS n', [n])))
    .use(reactive(take(1)));
  t.strictSame(await job.collect(), [{ n: '1' }]);
});

t.test('triggers behind a Proxy can be stopped', async (t) => {
  const server = reactive(await listen({ port: 0, routes: { 'POST /': reactive(etl()) } }));
  t.equal((await fetch(server.url, { method: 'POST' })).status, 200);
  for (const trigger of [every(60_000, pipe()), cron('@daily', pipe()), httpHandler(pipe()), server]) {
    await t.resolves(reactive(trigger).stop());
  }
});
