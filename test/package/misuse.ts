// Slips that must not pass in silence, in every layer.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pipe } from 'ducted';
import { batch, branch, concurrent, etl, insert, log, readCsv, writeJsonl } from 'ducted/etl';
import { showProgress, trace } from 'ducted/observe';
import { instrument } from 'ducted/otel';
import { cron, every, httpHandler, listen } from 'ducted/triggers';
import { memory, workflow } from 'ducted/workflow';
import t from 'tap';

const same = (value) => value;

await t.test('an unknown option is refused', async (t) => {
  const orders = workflow('orders', { store: memory() });
  const calls = [
    (options) => pipe().run({}, options),
    (options) => trace(pipe(), options),
    (options) => showProgress(pipe(), options),
    (options) => instrument(pipe(), options),
    (options) => etl().run([], options),
    (options) => etl().collect([], options),
    (options) => etl().stream([], options),
    (options) => batch(same, options),
    (options) => concurrent(same, 2, options),
    (options) => every(1000, pipe(), options).stop(),
    (options) => cron('* * * * *', pipe(), options).stop(),
    (options) => httpHandler(pipe(), options),
    (options) => httpHandler(pipe()).stop(options),
    async (options) => (await listen({ port: 0, routes: { 'GET /': pipe() }, ...options })).stop(),
    (options) => orders.result('A', options),
    (options) => orders.prune({ olderThanMs: 1, ...options }),
    (options) => orders.close(options),
  ];
  for (const call of calls)
    await t.rejects(async () => call({ tokn: 1 }), { code: 'BAD_ARGUMENT', message: '"tokn"' }, String(call));
  t.throws(() => batch(same, 10), /options must be an object/);
  t.throws(() => writeJsonl('a.jsonl', { append: true }), /no options/);
  t.throws(() => readCsv('a.csv', { columns: { paid: 'boolean' } }), /columns\.paid .* "boolean"/);
});

await t.test('a thing in the wrong place says where it belongs', async (t) => {
  t.throws(() => pipe(etl()), /asStep/);
  t.throws(() => etl().run(readCsv('a.csv')), /use\(\)/);
  await t.rejects(etl().use(log).collect(['a']), /use\(log\(\)\)/);
});

await t.test('a context can be shown', async (t) => {
  t.strictSame(await pipe(async (ctx) => void (ctx.data = [''.concat(ctx), ctx * 2])).run(), [
    '[object Object]',
    NaN,
  ]);
});

await t.test('two writers of one file fail the run', async (t) => {
  const path = join(t.testdir(), 'out.jsonl');
  for (const component of [concurrent(writeJsonl(path), 4), branch(writeJsonl(path), writeJsonl(path))])
    await t.rejects(etl().use(component).run([1, 2, 3, 4]), {
      code: 'CANNOT_WRITE',
      message: 'writes it too',
    });
  t.notOk(existsSync(path));
});

await t.test('a SQLite file gets its folder, as any other file does', async (t) => {
  const path = join(t.testdir(), 'new/out.db');
  await etl()
    .use(insert(`sqlite:${path}`, { table: 'rows' }))
    .run({ a: 1 });
  t.ok(existsSync(path));
});

await t.test('a reply keeps what JSON has no form for', async (t) => {
  const data = { map: new Map([[1, new Set([2n])]]), bytes: Buffer.from('hi'), error: new RangeError('far') };
  const server = await listen({ port: 0, routes: { 'GET /': pipe(async (ctx) => void (ctx.data = data)) } });
  t.teardown(() => server.stop());
  t.strictSame(await (await fetch(server.url)).json(), {
    map: [[1, ['2']]],
    bytes: 'aGk=',
    error: { name: 'RangeError', message: 'far' },
  });
});
