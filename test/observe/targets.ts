// The observers on the things that are not pipes. Their diagrams are in mermaid.ts.
import t from 'tap';
import { pipe } from 'ducted';
import { branch, etl } from 'ducted/etl';
import { showProgress, trace } from 'ducted/observe';
import { instrument } from 'ducted/otel';
import { memory, workflow } from 'ducted/workflow';
import { exactly } from '../support/patterns.js';
import { logStream, timeless } from './fixtures/output.js';
import { tracing } from './fixtures/tracing.js';

function observeAll(target, otel = tracing()) {
  const stream = logStream();
  const traced = trace(target);
  const observers = [traced, showProgress(target, { stream }), instrument(target, { tracer: otel.tracer })];
  return {
    ...otel,
    traced,
    log: stream.lines,
    tree: () =>
      timeless(traced.toText())
        .replace(/ \(run \d+\)/g, '')
        .split('\n'),
    stop: () => observers.forEach(({ stop }) => stop()),
  };
}

/** Each has `clean` as its one part, under the name "all", and gives a function that takes one value through it. */
const makers = {
  pipe(t, clean) {
    const target = pipe(clean).named('all');
    return [target, async (data) => target.run(data)];
  },
  job(t, clean) {
    const target = etl('all').use(clean);
    return [target, async (data) => target.run(data)];
  },
  workflow(t, clean) {
    const target = workflow('all', { store: memory(), initialState: 'clean', error() {} }).on('clean', clean);
    t.teardown(() => target.close());
    return [target, async (data) => target.result(await target.push(data))];
  },
};

for (const [kind, make] of Object.entries(makers)) {
  t.test(`trace, showProgress and instrument show the same of a ${kind}`, async (t) => {
    const otel = tracing();
    const clean = pipe(async function trim(ctx) {
      otel.mark(await Promise.resolve('own'));
      if (ctx.data.bad) throw new Error('bad');
      ctx.warn('short');
      ctx.insert(async function pad() {});
    }).named('clean');
    const [target, run] = make(t, clean);
    const seen = observeAll(target, otel);
    // A job also counts its records, and adds their position to an error.
    const alike = (lines) => lines.map((line) => line.replace(/(?<= {2})1 {2}|(?<=\()1, | \(in all.*/g, ''));

    await run({});
    t.strictSame(seen.paths(), [
      'all',
      ...['', ' > pad', ' > trim', ' > trim > own'].map((path) => `all > clean${path}`),
    ]);
    await t.rejects(run({ bad: true }));
    seen.stop();
    await t.rejects(run({ bad: true }));

    t.strictSame(alike(seen.tree()), [
      '✓ all  T',
      '  ✓ clean  T',
      '    ✓ trim  T',
      '      warning: short',
      '    ✓ pad (inserted)  T',
      '',
      '✗ all  T',
      '  ✗ clean  T',
      '    ✗ trim  T',
      '      error: bad',
    ]);
    t.strictSame(alike(seen.log()), [
      '[1] warning all > clean > trim: short',
      '[1] done    all > clean > trim (T)',
      '[1] done    all > clean > pad (inserted) (T)',
      '[1] done    all > clean (T)',
      '[1] done    all (T)',
      '[2] failed  all > clean > trim (T): bad',
      '[2] failed  all > clean (T)',
      '[2] failed  all (T)',
    ]);
    t.strictSame(
      seen.spans().flatMap(({ name, status }) => (status.message ? name : [])),
      ['trim', 'clean', 'all'],
    );
  });
}

t.test('a failed job blames one stage', async (t) => {
  const job = etl('job')
    .use(() => {}, 'before')
    .use(() => Promise.reject(new Error('full')), 'save')
    .use(() => {}, 'after');
  const seen = observeAll(job);
  await t.rejects(job.run([{}]).then());
  t.match(seen.tree(), exactly('✗ job', /– before .*halted/, '✗ save', 'error: full', /– after .*halted/));
  t.match(
    seen.log().sort(),
    exactly(
      /failed {2}job \(T\)$/,
      /failed {2}job > save .*full/,
      'halted  job > after',
      'halted  job > before',
    ),
  );
  t.strictSame(
    seen.spans().flatMap(({ name, events }) => (events.length ? name : [])),
    ['save'],
  );
});

t.test('a job inside a pipe or another job is a run of its own, which ends', async (t) => {
  const inner = etl('inner').use(() => {}, 'deep');
  const seen = observeAll(inner);
  await pipe(inner.asStep()).run();
  await etl('outer')
    .use(branch(inner, () => {}))
    .run([{}, {}]);
  t.strictSame(seen.tree(), ['✓ inner  T', '  ✓ deep  1  T', '', '✓ inner  T', '  ✓ deep  2  T']);
  t.strictSame(seen.paths(), ['inner', 'inner', 'inner > deep', 'inner > deep']);
  t.equal(seen.log().at(-1), '[2] done    inner (T)');
});

t.test('a job that fails inside another is a failed run', async (t) => {
  const inner = etl('inner').use(() => Promise.reject(new Error('no')), 'deep');
  const { tree } = observeAll(inner);
  await t.rejects(etl().use(inner).run([{}]).then());
  t.match(tree(), exactly('✗ inner', '✗ deep', 'error: no'));
});

t.test("a stage's span is active in its component", async (t) => {
  const otel = tracing();
  const job = etl('job')
    .use(async function* read() {
      yield {};
      otel.mark(await Promise.resolve('own'));
    })
    .use(() => otel.mark('own'), 'plain')
    .use({ process() {}, flush: () => otel.mark('own') }, 'last');
  const { paths } = observeAll(job, otel);
  await job.run();
  t.strictSame(paths(), [
    'job',
    ...['last', 'plain', 'read'].flatMap((name) => [`job > ${name}`, `job > ${name} > own`]),
  ]);
});

t.test('each attempt at a transition is a run, and a condition is none', async (t) => {
  let tries = 0;
  const flaky = (ctx) => (tries++ ? ctx.done() : ctx.error('busy'));
  const orders = workflow('orders', { store: memory() })
    .on('initial', (doc, done) => done(), { next: 'paid', condition: () => true })
    .on('paid', flaky, { next: 'shipped', retry: { delayMs: 1 } });
  t.teardown(() => orders.close());
  const { traced } = observeAll(orders);
  await orders.result(await orders.push({}));
  t.strictSame(
    traced.runs.map(({ status, children }) => `${children[0].name} ${status}`),
    ['initial done', 'paid failed', 'paid done'],
  );
});
