import { setTimeout as sleep } from 'node:timers/promises';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import t from 'tap';
import { DuctedError, each, limit, named, parallel, pipe, recover, retry, tap } from 'ducted';
import { instrument } from 'ducted/otel';
import { exactly } from '../support/patterns.js';
import { tracing } from './fixtures/tracing.js';

t.test('spans nest, and each is active in its step, whatever the style', async (t) => {
  const { tracer, paths, mark, span } = tracing();
  const work = pipe(
    function sync(ctx) {
      mark('own');
      ctx.insert(
        named(
          'extra',
          tap(() => mark('own')),
        ),
      );
      ctx.done();
    },
    pipe(
      function callback(ctx) {
        setTimeout(() => (mark('own'), ctx.done()), 1);
      },
      async function promise() {
        await sleep(1);
        mark('own');
      },
    ).named('inner'),
    parallel([named('left', async () => mark('own')), named('right', async () => mark('own'))]),
  ).named('work');
  instrument(work, { tracer });
  const id = await tracer.startActiveSpan('request', async (request) => {
    const run = work.run();
    mark('beside');
    await run;
    mark('after');
    request.end();
    return run.id;
  });
  const leaves = [
    'sync',
    'extra',
    'inner > callback',
    'inner > promise',
    'parallel > left',
    'parallel > right',
  ];
  const steps = ['inner', 'parallel', ...leaves, ...leaves.map((path) => `${path} > own`)];
  const outside = ['request', 'request > after', 'request > beside', 'request > work'];
  t.strictSame(paths(), [...outside, ...steps.map((path) => `request > work > ${path}`)].sort());
  t.strictSame(span('extra').attributes, {
    'ducted.run.id': id,
    'ducted.path': 'work > extra',
    'ducted.inserted': true,
  });
});

t.test('concurrent runs have traces of their own, also after waiting for one slot', async (t) => {
  const { tracer, spans, mark, paths } = tracing();
  const work = pipe(
    limit(async function scarce(ctx) {
      await sleep(ctx.data.n % 3);
      mark(`own ${Number(ctx.data.n)}`);
    }, 2),
    each(
      ({ n }) => [n, n],
      named('item', async (ctx) => mark(`own ${Number(ctx.data)}`)),
      { concurrency: 2 },
    ),
  );
  instrument(work, { tracer });
  const runs = Array.from({ length: 20 }, (_, n) => work.run({ n }));
  await Promise.all(runs);
  for (const [n, { id }] of runs.entries()) {
    const { traceId } = spans()
      .find(({ attributes }) => attributes['ducted.run.id'] === id)
      .spanContext();
    const names = spans().flatMap((span) => (span.spanContext().traceId === traceId ? span.name : []));
    t.strictSame(names, [`own ${n}`, 'scarce', `own ${n}`, `own ${n}`, 'item', 'pipe']);
  }
  t.strictSame(
    new Set(paths().map((path) => path.replace(/ \d+$/, ''))),
    new Set(['pipe', 'pipe > item', 'pipe > item > own', 'pipe > scarce', 'pipe > scarce > own']),
  );
});

t.test('an error marks each span that it ends, and is recorded where it arose', async (t) => {
  const { tracer, spans, span } = tracing();
  const work = pipe(
    recover(pipe(named('optional', (ctx) => ctx.error('meh'))).named('saved'), () => {}),
    parallel([
      named('slow', (ctx) => sleep(60_000, 0, { signal: ctx.signal })),
      named('charge', () => Promise.reject(new DuctedError('DECLINED', 'no funds'))),
    ]),
  ).named('work');
  instrument(work, { tracer });
  await t.rejects(work.run().then());
  const namesOf = (test) => spans().flatMap((span) => (test(span) ? span.name : []));
  t.strictSame(
    namesOf(({ status }) => status.code === SpanStatusCode.ERROR),
    ['optional', 'charge', 'parallel', 'work'],
  );
  t.strictSame(
    namesOf(({ events }) => events.some(({ name }) => name === 'exception')),
    ['optional', 'charge'],
  );
  t.strictSame(
    namesOf(({ attributes }) => attributes['ducted.halted']),
    ['slow'],
  );
  t.match(span('charge'), {
    status: { message: 'no funds' },
    attributes: { 'error.type': 'DECLINED' },
    events: exactly({ name: 'exception', attributes: { 'exception.message': 'no funds' } }),
  });
});

t.test('warnings and retries are events, and progress is attributes', async (t) => {
  const { tracer, span } = tracing();
  let first;
  let tries = 0;
  const flaky = async (ctx) => {
    first ??= ctx;
    if (!tries++) throw new Error('busy');
    ctx.progress(3, 4);
  };
  const work = pipe(
    retry(flaky, { delayMs: 1 }),
    tap(() => first.warn('late')),
  ).named('work');
  instrument(work, { tracer });
  await work.run();
  t.match(span('flaky'), {
    status: { code: SpanStatusCode.UNSET },
    attributes: { 'ducted.completed': 3, 'ducted.total': 4 },
    events: exactly({ name: 'ducted.retry', attributes: { 'ducted.message': 'busy', 'ducted.attempt': 1 } }),
  });
  t.match(
    span('work').events,
    exactly({
      name: 'ducted.warning',
      attributes: { 'ducted.message': 'late', 'ducted.path': 'work > flaky' },
    }),
  );
});

t.test('an abort ends every span, and so does stop()', async (t) => {
  const { tracer, spans, paths } = tracing();
  const work = pipe(named('hangs', () => new Promise(() => {}))).named('work');
  const observer = instrument(work, { tracer });
  const aborted = work.run();
  aborted.abort(new Error('enough'));
  await t.rejects(aborted.then());
  t.strictSame(
    spans().map(({ status }) => status.message),
    ['enough', 'enough'],
  );
  work.run();
  observer.stop();
  work.run();
  t.strictSame(
    spans()
      .slice(2)
      .map(({ attributes }) => attributes['ducted.unfinished']),
    [true, true],
  );
  t.strictSame(paths(), ['work', 'work', 'work > hangs', 'work > hangs']);
  t.strictSame(work.eventNames(), []);
});

t.test('two runs of a sub-pipe are siblings, and the default tracer is the global one', async (t) => {
  const { provider, paths, spans } = tracing();
  const inner = pipe(named('wait', (ctx) => void setTimeout(ctx.done, 1))).named('inner');
  instrument(inner);
  trace.setGlobalTracerProvider(provider);
  await pipe(inner, inner).run();
  t.strictSame(paths(), ['inner', 'inner', 'inner > wait', 'inner > wait']);
  t.equal(spans()[0].instrumentationScope.name, 'ducted');
  t.throws(() => instrument(inner, { tracer: provider }), { code: 'BAD_ARGUMENT' });
});
