import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { each, named, parallel, pipe, recover, retry, tap, timeout } from 'ducted';
import { trace } from 'ducted/observe';
import { exactly } from '../support/patterns.js';
import { timeless } from './fixtures/output.js';

const step = (name) => named(name, (ctx) => ctx.done());
const linesOf = (traced) => timeless(traced.toText()).split('\n');

t.test('a run as it really went: reshaping, warnings, retries, progress and the error', async (t) => {
  const error = new Error('declined');
  let tries = 0;
  const checkout = pipe(
    function check(ctx) {
      ctx.insert(step('wrap'), step('label'));
      ctx.append(step('never reached'));
      ctx.remove('coupon');
      ctx.warn('no postcode');
      ctx.done();
    },
    step('coupon'),
    retry(
      async function reserve(ctx) {
        if (!tries++) throw new Error('busy');
        ctx.progress(1500, 2000);
      },
      { delayMs: 1 },
    ),
    pipe(
      step('tax'),
      named('charge', (ctx) => ctx.error(error)),
    ).named('pay'),
  ).named('checkout');
  const traced = trace(checkout);
  const run = checkout.run({ card: '4111' });
  await t.rejects(run.then(), error);
  t.strictSame(linesOf(traced), [
    `✗ checkout (run ${run.id})  T`,
    '  ✓ check  T',
    '    warning: no postcode',
    '  ✓ wrap (inserted)  T',
    '  ✓ label (inserted)  T',
    '  ✓ reserve  1,500/2,000  T',
    '    retried after: busy',
    '  ✗ pay  T',
    '    ✓ tax  T',
    '    ✗ charge  T',
    '      error: declined',
  ]);
  t.match(
    traced.runs,
    exactly({
      id: run.id,
      status: 'failed',
      children: exactly(...[false, true, true, false, false].map((inserted) => ({ inserted }))),
    }),
  );
  t.equal(traced.runs[0].error, error);
  t.notMatch(JSON.stringify(traced.runs), '4111', 'it keeps no data');
});

t.test(
  'a step that is gone back to appears each time, and one inserted from a helper is marked',
  async (t) => {
    const loop = pipe(
      step('first'),
      retry(function again(ctx) {
        if (!ctx.data.rounds++) return ctx.goto('first');
        ctx.append(step('last'));
        ctx.done();
      }),
    );
    const traced = trace(loop);
    await loop.run({ rounds: 0 });
    t.strictSame(
      traced.runs[0].children.map(({ name, inserted }) => (inserted ? `+${name}` : name)),
      ['first', 'again', 'first', 'again', '+last'],
    );
  },
);

t.test('overlapping runs stay apart, and `keep` holds the last', async (t) => {
  const gates = [];
  const work = pipe(
    (ctx) => void gates.push(ctx.done),
    tap(({ n }, ctx) => ctx.warn(`run ${Number(n)}`)),
  );
  const [few, usual] = [trace(work, { keep: 3 }), trace(work)];
  const runs = Array.from({ length: 30 }, (_, n) => work.run({ n }));
  t.match(few.toText(), /^… pipe \(run \d+\) {2}running\n {2}… #1 {2}running\n\n/);
  for (const done of gates.reverse()) done();
  await Promise.all(runs);
  t.strictSame(
    few.runs.map(({ id, children }) => [id, children[1].warnings]),
    [27, 28, 29].map((n) => [runs[n].id, [`run ${n}`]]),
  );
  t.equal(usual.runs.length, 20);
});

t.test('an error shows where it arose; what it cut short is halted', async (t) => {
  const slow = named('slow', (ctx) => sleep(60_000, 0, { signal: ctx.signal }));
  const broken = named('broken', () => Promise.reject(new Error('no')));
  const both = pipe(parallel([slow, broken]));
  const late = pipe(timeout(pipe(slow).named('inner'), 1));
  const aborted = pipe(pipe(slow).named('inner'));
  const traces = [both, late, aborted].map((target) => trace(target));
  await Promise.allSettled([both.run(), late.run(), aborted.run({}, { signal: AbortSignal.timeout(1) })]);
  t.strictSame(linesOf(traces[0]).slice(1), [
    '  ✗ parallel  T',
    '    – slow  T  halted',
    '    ✗ broken  T',
    '      error: no',
  ]);
  for (const traced of traces.slice(1)) t.equal(traced.toText().match(/error: /g).length, 1);
  t.match(traces[2].toText(), /✗ slow .*\n +error: /);
});

t.test('a trace hears a sub-pipe alone, and of a recursive pipe the outermost run', async (t) => {
  const inner = pipe(step('a')).named('inner');
  const traced = trace(inner);
  const run = pipe(step('before'), inner, inner).run();
  const once = [`✓ inner (run ${run.id})  T`, '  ✓ a  T'];
  t.strictSame(linesOf(traced), [...once, '', ...once]);

  const self = pipe().named('self');
  self.addStep(function down(ctx) {
    if (ctx.data.depth--) ctx.insert(self);
    ctx.done();
  });
  const deep = trace(self);
  await self.run({ depth: 1 });
  t.strictSame(linesOf(deep).slice(1), ['  ✓ down  T', '  ✓ self (inserted)  T', '    ✓ down  T']);
});

t.test('a trace can start and stop during a run', async (t) => {
  const gates = [];
  const wait = (name) => named(name, (ctx) => void gates.push(ctx.done));
  const work = pipe(step('missed'), wait('a'), wait('b'), step('c'));
  const run = work.run();
  const traced = trace(work);
  gates[0]();
  traced.stop();
  const events = traced.toChromeTrace();
  gates[1]();
  await run;
  work.run();
  gates[2]();
  gates[3]();
  t.strictSame(linesOf(traced).slice(1), ['  ✓ a  T', '  … b  running']);
  t.strictSame(traced.toChromeTrace(), events, 'its clock has stopped too');
  t.strictSame(work.eventNames(), [], 'no listener is left');
});

t.test('a long run is bounded, and keeps its failures', async (t) => {
  const check = named('check', (ctx) => (ctx.data === 4321 ? ctx.error('bad item') : ctx.done()));
  const items = Array.from({ length: 5000 }, (_, n) => n);
  const work = pipe(each(() => items, pipe(recover(pipe(check).named('guarded'), () => {})).named('items')));
  const traced = trace(work);
  await work.run();
  const { children, omitted } = traced.runs[0].children[0];
  t.strictSame([children.length, omitted.children], [101, 4899]);
  t.match(traced.toText(), /error: bad item\n +recovered from: bad item\n +\(4,899 steps left out\)$/);
});

t.test('a trace of 10,000 levels of nesting can be written out', async (t) => {
  let nest = pipe((ctx) => ctx.error('deep'));
  for (let level = 0; level < 10_000; level++) nest = pipe(nest);
  const traced = trace(nest);
  await t.rejects(nest.run().then());
  t.match(traced.toText().slice(-100), /\[10002\] error: deep$/);
  t.equal(traced.toChromeTrace().traceEvents.length, 10_003);
});

t.test('toChromeTrace: a process for each run, in which the slices of a thread nest', async (t) => {
  const nap = (name, ms) => named(name, () => sleep(ms));
  const work = pipe(
    parallel([nap('a', 20), pipe(nap('b1', 5), nap('b2', 30)).named('b'), nap('c', 10)]),
    function last(ctx) {
      ctx.warn('careful');
      ctx.error('no');
    },
  ).named('work');
  const traced = trace(work);
  await Promise.allSettled([work.run(), work.run()]);
  const { traceEvents } = JSON.parse(JSON.stringify(traced.toChromeTrace()));
  t.strictSame(
    traceEvents.filter(({ ph }) => ph === 'M').map(({ pid, args }) => [pid, args.name]),
    traced.runs.map(({ id }, place) => [place + 1, `work (run ${id})`]),
  );
  const slices = traceEvents.filter(({ ph, pid }) => ph === 'X' && pid === 1);
  const byName = Object.fromEntries(slices.map((slice) => [slice.name, slice]));
  t.strictSame(Object.keys(byName).sort(), ['a', 'b', 'b1', 'b2', 'c', 'last', 'parallel', 'work']);
  t.equal(new Set(['a', 'b', 'c'].map((name) => byName[name].tid)).size, 3);
  const crosses = (a, b) =>
    a.tid === b.tid && a.ts < b.ts && b.ts < a.ts + a.dur && a.ts + a.dur < b.ts + b.dur;
  t.strictSame(
    slices.filter((a) => slices.some((b) => crosses(a, b))),
    [],
  );
  t.ok(Math.abs(byName.work.dur - traced.runs[0].durationMs * 1000) <= 1, 'in microseconds');
  t.strictSame(byName.last.args, { status: 'failed', error: 'no', warnings: ['careful'] });
});

t.test('toText keeps names and messages as text', async (t) => {
  const work = pipe(named('a\n✓ b\x1b[2J', (ctx) => ctx.error('c\r\u202ed')));
  const traced = trace(work);
  await t.rejects(work.run().then());
  t.strictSame(linesOf(traced).slice(1), ['  ✗ a\\n✓ b\\u001b[2J  T', '    error: c\\r\\u202ed']);
});

t.test('trace refuses bad arguments', async (t) => {
  t.throws(() => trace(() => {}), { code: 'BAD_ARGUMENT', message: /must be a pipe, a job or a workflow/ });
  t.throws(() => trace(pipe(), { keep: 0 }), { message: /keep must be a whole number from 1 up/ });
});
