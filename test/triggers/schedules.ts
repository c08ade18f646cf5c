import { mock } from 'node:test';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { always, pipe } from 'ducted';
import { etl } from 'ducted/etl';
import { trace } from 'ducted/observe';
import { cron, every } from 'ducted/triggers';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import { eventually } from '../support/waiting.js';
import { held, logOf } from './fixtures/waiting.js';

/** Puts the timers and the date in the test's hands. Gives the function that moves them on. */
function fakeClock(t, now = '2027-01-01T00:00Z') {
  mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'Date'], now: new Date(now) });
  t.teardown(() => mock.timers.reset());
  return async (ms, stepMs = ms) => {
    for (let passed = 0; passed < ms; passed += stepMs) {
      mock.timers.tick(stepMs);
      await turn();
    }
  };
}

for (const overlap of [undefined, 'queue']) {
  t.test(`a 35 ms job on a 10 ms timer never overlaps, with overlap ${overlap}`, async (t) => {
    const seen = [];
    const warnings = [];
    let running = 0;
    const job = etl('slow')
      .use(async () => {
        seen.push(++running);
        await sleep(35);
        running--;
      })
      .on('ducted:warn', (message) => warnings.push(message));
    const trigger = every(10, job, { overlap });
    await eventually(() => seen.length >= 6 && warnings.length);
    await trigger.stop();
    t.strictSame([...new Set(seen)], [1]);
    t.equal(running, 0, 'stop() waited');
    t.match(warnings[0], /^every\(\) skipped a tick, because /);
  });
}

t.test('the first run comes after one interval, with no input', async (t) => {
  const pass = fakeClock(t);
  const { target, calls } = held();
  const trigger = every(100, target);
  await pass(99);
  t.equal(calls.length, 0);
  await pass(1);
  t.strictSame(calls[0].data, {});
  calls[0].done();
  await trigger.stop();
  await pass(500, 100);
  t.equal(calls.length, 1, 'and none after stop()');
});

t.test('each skipped tick is a warning of the run under way', async (t) => {
  const pass = fakeClock(t);
  const log = logOf(t);
  const { target, calls } = held();
  const trigger = every(10, target);
  await pass(40, 10);
  t.strictSame(
    log,
    ['held: every() skipped a tick, because the last run has not ended.'],
    'unheard, once a run',
  );

  const paths = [];
  target.on('ducted:warn', (_, { path }) => paths.push(path.join(' > ')));
  await pass(20, 10);
  t.strictSame(paths, ['held > wait', 'held > wait']);
  t.equal(log.length, 1);
  calls[0].done();
  await turn();
  t.equal(calls.length, 1, 'a skipped tick is not made up for');

  const traced = trace(target);
  await pass(20, 10);
  t.match(traced.runs[0].warnings, exactly(/skipped a tick/), 'observers show it');
  calls[1].done();
  await trigger.stop();
});

t.test('"queue" keeps one tick waiting, and stop() drops it', async (t) => {
  const pass = fakeClock(t);
  const log = logOf(t);
  const { target, calls } = held();
  const trigger = every(10, target, { overlap: 'queue' });
  await pass(20, 10);
  t.strictSame([calls.length, log], [1, []]);
  await pass(30, 10);
  t.match(log, exactly(/another is waiting/));
  calls[0].done();
  await turn();
  t.equal(calls.length, 2, 'the waiting tick runs at once');
  calls[1].done();
  await turn();
  t.equal(calls.length, 2);

  await pass(20, 10);
  const stopped = trigger.stop();
  calls[2].done();
  await stopped;
  t.equal(calls.length, 3);
});

t.test('"allow" runs side by side, and stop() waits for all', async (t) => {
  const pass = fakeClock(t);
  const { target, calls } = held();
  const trigger = every(10, target, { overlap: 'allow' });
  await pass(30, 10);
  let hasStopped = false;
  const stopped = trigger.stop({ timeoutMs: Infinity }).then(() => (hasStopped = true));
  calls[0].done();
  calls[2].done();
  await pass(60_000);
  t.strictSame([calls.length, hasStopped, calls[1].signal.aborted], [3, false, false]);
  calls[1].done();
  await stopped;
});

t.test('a failed run is reported, and the schedule goes on', async (t) => {
  const pass = fakeClock(t);
  const log = logOf(t);
  const failing = pipe((ctx) => ctx.error('no\x1b[2J\nluck')).named('sync');
  const trigger = every(10, failing);
  await pass(20, 10);
  t.equal(log.length, 2);
  t.match(log[0], /^sync: a run failed: Error: no \[2J\n {2}luck\n +at /);

  const heard = [];
  failing.on('ducted:error', (error) => heard.push(error));
  await pass(10);
  t.strictSame([heard.length, log.length], [1, 2], 'a listener takes the place of the log');
  await trigger.stop();

  const own = every(10, { run: () => JSON.parse('{') });
  await pass(20, 10);
  t.match(log.slice(2), exactly(/^ducted: a run failed: SyntaxError/, /SyntaxError/));
  await own.stop();
});

t.test('stop() waits up to its deadline, then aborts and lets clean-up run', async (t) => {
  const pass = fakeClock(t);
  const events = [];
  const cleanUp = (ctx) => void setTimeout(() => (events.push('cleaned'), ctx.done()), 100);
  const target = pipe(always(() => {}, cleanUp)).on('ducted:error', ({ code }) => events.push(code));
  const trigger = every(10, target);
  await pass(10);
  trigger.stop().then(() => events.push('stopped'));
  await pass(29_999);
  await pass(0.5);
  t.strictSame(events, []);
  await pass(200, 50);
  t.strictSame(events, ['cleaned', 'STOPPED', 'stopped']);
});

t.test('stop() does not wait for ever on a target that ignores its signal', async (t) => {
  let signal;
  const trigger = every(1, { run: (_, options) => new Promise(() => (signal = options.signal)) });
  logOf(t);
  await eventually(() => signal);
  const patient = trigger.stop({ timeoutMs: 10 });
  await Promise.all([patient, trigger.stop({ timeoutMs: 0 })]);
  t.match(signal.reason, { code: 'STOPPED', message: / 0 ms later/ }, 'the earlier deadline holds');
});

t.test('a run may stop its own trigger', async (t) => {
  const events = [];
  const stops = [];
  const trigger = every(
    1,
    pipe(async () => {
      stops.push(trigger.stop());
      await sleep(10);
      events.push('ended');
    }),
  );
  await eventually(() => stops.length);
  await Promise.all(stops);
  t.strictSame(events, ['ended']);
});

const changes = [
  // The clocks go from 02:00 to 03:00.
  ['America/New_York', '2027-03-14T05:00Z', '30 2 * * *', ['07:00']],
  ['America/New_York', '2027-03-14T05:00Z', '30 2,14 * * *', ['07:00']],
  ['America/New_York', '2027-03-14T05:00Z', '0 2,3 * * *', ['07:00']],
  ['Europe/Berlin', '2027-03-27T23:00Z', '30 2 * * *', ['01:00']],
  // They go back, and an hour comes twice.
  ['America/New_York', '2027-11-07T04:00Z', '30 1 * * *', ['05:30']],
  ['America/New_York', '2027-11-07T04:00Z', '30 1,13 * * *', ['05:30']],
  ['Europe/Berlin', '2027-10-30T23:00Z', '30 2 * * *', ['00:30']],
  // Started again in the second of the two hours.
  ['America/New_York', '2027-11-07T06:10Z', '30 1 * * *', []],
  // A step in the hours names times of the day: each runs once.
  ['America/New_York', '2027-03-14T04:30Z', '0 */2 * * *', ['05:00', '07:00', '08:00']],
  ['Europe/Berlin', '2027-03-27T22:30Z', '0 0 0-22/2 * * *', ['23:00', '01:00', '02:00']],
  ['Europe/Berlin', '2027-10-30T23:30Z', '0 */2 * * *', ['00:00', '03:00']],
  ['America/Havana', '2027-03-14T03:00Z', '0 */12 * * *', ['05:00']],
  // An interval keeps its pace.
  ['America/New_York', '2027-11-07T04:00Z', '30 * * * *', ['04:30', '05:30', '06:30', '07:30']],
] as const;
for (const [timezone, from, pattern, wanted] of changes) {
  t.test(`"${pattern}" in ${timezone}, for four hours from ${from}`, async (t) => {
    const pass = fakeClock(t, from);
    const times = [];
    const trigger = cron(
      pattern,
      { run: () => times.push(new Date().toISOString().slice(11, 16)) },
      { timezone },
    );
    await pass(4 * 3_600_000, 30_000);
    await trigger.stop();
    t.strictSame(times, wanted);
  });
}

t.test('cron() has the same rule for overlap as every()', async (t) => {
  const pass = fakeClock(t);
  const log = logOf(t);
  const { target, calls } = held();
  const trigger = cron('* * * * * *', target);
  await pass(3000, 500);
  t.strictSame(
    [calls.length, log],
    [1, ['held: cron() skipped a tick, because the last run has not ended.']],
  );
  calls[0].done();
  await trigger.stop();
  await pass(3000, 500);
  t.equal(calls.length, 1);
});

t.test('a schedule keeps the process alive, and stop() lets it go', async (t) => {
  const script = `
    import { cron, every } from 'ducted/triggers';
    const timer = every(20, { run() {
      timer.stop();
      const clock = cron('* * * * * *', { run: () => void clock.stop().then(() => console.log('stopped')) });
    } });`;
  const ended = await runNode(['--input-type=module', '-e', script], { timeout: 28_000 });
  t.strictSame(ended, { code: 0, signal: null, stdout: 'stopped\n', stderr: '' });
});

t.test('bad arguments are refused at once', async (t) => {
  const target = pipe();
  const cases = [
    [() => every(0, target), /every\(\): ms must be a number from 1 to 2147483647, but it is 0/],
    [() => every(2 ** 31, target), /ms must be/],
    [() => every('10', target), /but it is "10"/],
    [
      () => every(10, () => {}),
      /the target must be a pipe, a job, a workflow or an object with a run\(\) method/,
    ],
    [() => every(10, target, { overlap: 'wait' }), /overlap must be "skip", "queue" or "allow"/],
    [() => cron(5, target), /the pattern must be a string/],
    [() => cron('daily', target), /"daily" cannot be used: .*five, six/],
    [() => cron('61 * * * *', target), /"61 \* \* \* \*" cannot be used/],
    [() => cron('0 0 31 2 *', target), /no time to come matches it/],
    [() => cron('* * * * *', target, { timezone: 'Mars/Olympus' }), /timezone must be an IANA name/],
    [() => cron('* * * * *', undefined), /cron\(\): the target/],
  ];
  for (const [misuse, message] of cases) t.throws(misuse, { code: 'BAD_ARGUMENT', message });
  const trigger = every(1000, target);
  await t.rejects(trigger.stop({ timeoutMs: -1 }), { code: 'BAD_ARGUMENT' });
  await trigger.stop();
});
