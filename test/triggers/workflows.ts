import { join } from 'node:path';
import { mock } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import t from 'tap';
import { pipe } from 'ducted';
import { cron, every } from 'ducted/triggers';
import { memory, sqlite, workflow } from 'ducted/workflow';
import { spawnNode } from '../support/process.js';
import { eventually } from '../support/waiting.js';

const HOUR = 3_600_000;
const SCHEDULER = new URL('fixtures/scheduler.js', import.meta.url);

/** A workflow that only stores, on a clock that `pass` moves. `times` gives the slots of its documents. */
function setUp(t, now) {
  mock.timers.enable({ apis: ['setTimeout', 'Date'], now: new Date(now) });
  const reports = workflow('reports', { store: memory(), work: false });
  const warnings = [];
  reports.events.on('ducted:warn', (message) => warnings.push(message));
  t.teardown(() => (mock.timers.reset(), reports.close()));
  const settle = async () => {
    for (let count = 0; count < 10; count++) await turn();
  };
  const pass = async (ms, stepMs = ms) => {
    await settle();
    for (let passed = 0; passed < ms; passed += stepMs) {
      mock.timers.tick(stepMs);
      await settle();
    }
  };
  const times = async () => (await idsIn(reports)).map((id) => id.slice(-13, -5));
  return { reports, warnings, pass, times };
}

async function idsIn(reports) {
  return (await reports.list({ limit: 10_000 })).map(({ id }) => id).sort();
}

async function startSchedulers(t, file, mode) {
  const children = [1, 2, 3].map(() => spawnNode([SCHEDULER, file, mode]));
  t.teardown(() => children.forEach((child) => child.kill('SIGKILL')));
  await Promise.all(children.map((child) => child.printed(/started/)));
  return children;
}

function stopAll(children) {
  return Promise.all(children.map((child) => (child.stdin.end(), child.ended)));
}

t.test('three processes on one SQLite file run each slot once, and go on when one is killed', async (t) => {
  const file = join(t.testdir(), 'reports.db');
  const children = await startSchedulers(t, file, 'ticking');
  const reports = workflow('reports', { store: sqlite(file), work: false });
  t.teardown(() => reports.close());
  const slotsOf = async (name) =>
    (await idsIn(reports))
      .filter((id) => id.startsWith(`${name}@`))
      .map((id) => Date.parse(id.split('@')[1]));
  const aSecondMore = (from = Date.now()) =>
    eventually(async () => (await slotsOf('seconds')).some((slot) => slot > from + 300), { everyMs: 50 });

  await aSecondMore();
  children[0].kill('SIGKILL');
  await aSecondMore();
  const ended = await stopAll(children.slice(1));
  t.strictSame(
    ended.map(({ code, stderr }) => [code, stderr]),
    [
      [0, ''],
      [0, ''],
    ],
  );

  for (const [name, ms] of Object.entries({ 'every-100': 100, seconds: 1000 })) {
    const slots = await slotsOf(name);
    const gaps = new Set(slots.slice(1).map((slot, index) => slot - slots[index]));
    t.strictSame([...gaps], [ms], `${name} has no slot missing, and none between two`);
  }
  // What the killed process was running may run again, as any handler may.
  const ran = ended.flatMap(({ stdout }) => stdout.match(/^ran .*/gm) ?? []);
  t.ok(ran.length > 0);
  t.equal(new Set(ran).size, ran.length, 'no slot ran twice');
});

t.test('processes that start together, and again later, make up one missed slot once', async (t) => {
  const file = join(t.testdir(), 'reports.db');
  const first = await startSchedulers(t, file, 'catching-up');
  await Promise.any(first.map((child) => child.printed(/ran /)));
  const ended = [
    ...(await stopAll(first)),
    ...(await stopAll(await startSchedulers(t, file, 'catching-up'))),
  ];
  t.strictSame(
    ended.flatMap(({ stdout }) => stdout.match(/^ran .*/gm) ?? []),
    [`ran years@${new Date().getUTCFullYear()}-01-01T00:00:00.000Z`],
  );
  t.equal(ended.map(({ stderr }) => stderr).join(''), '');
});

t.test("a slot's document has a stable id, and two schedules keep theirs apart", async (t) => {
  const { reports, pass } = setUp(t, '2027-01-01T02:59:58.123Z');
  const triggers = [every(HOUR, reports), cron('0  3 * * *', reports, { timezone: 'UTC' })];
  await pass(1876);
  t.strictSame(await idsIn(reports), []);
  await pass(1);
  const scheduledAt = '2027-01-01T03:00:00.000Z';
  const id = `every-3600000@${scheduledAt}`;
  t.strictSame(await idsIn(reports), [`cron-ce3ee737@${scheduledAt}`, id]);
  t.strictSame((await reports.inspect(id)).doc, { id, schedule: 'every-3600000', scheduledAt });
  await Promise.all(triggers.map((trigger) => trigger.stop()));
  await pass(HOUR);
  t.equal((await idsIn(reports)).length, 2, 'none comes after stop()');
});

for (const [catchUpMs, expected] of [
  [undefined, []],
  [599_999, []],
  [600_000, ['12:00:00']],
  [100 * HOUR, ['12:00:00']],
  [Infinity, ['12:00:00']],
]) {
  t.test(
    `ten minutes after a slot, catchUpMs: ${String(catchUpMs)} makes up ${expected.length}`,
    async (t) => {
      const { reports, warnings, pass, times } = setUp(t, '2027-01-01T12:10Z');
      const options = { catchUpMs, name: 'hourly' };
      const triggers = [
        every(HOUR, reports, options),
        cron('@hourly', reports, { ...options, timezone: 'UTC' }),
      ];
      await pass(0);
      t.strictSame(await times(), expected);
      t.strictSame(warnings, []);
      await Promise.all(triggers.map((trigger) => trigger.stop()));
    },
  );
}

for (const [pattern, now, expected] of [
  ['30 2 * * *', '2027-03-28T01:10Z', ['01:00:00']],
  ['30 2 * * *', '2027-10-31T01:10Z', ['00:30:00']],
  ['30 * * * *', '2027-10-31T01:10Z', ['00:30:00', '01:30:00']],
  ['30 * * * *', '2027-10-31T01:40Z', ['01:30:00', '02:30:00']],
]) {
  t.test(`"${String(pattern)}" in Berlin, started at ${String(now)} as the clocks change`, async (t) => {
    const { reports, pass, times } = setUp(t, now);
    const trigger = cron(pattern, reports, { timezone: 'Europe/Berlin', catchUpMs: 5 * HOUR });
    await pass(HOUR, 600_000);
    t.strictSame(await times(), expected);
    await trigger.stop();
  });
}

t.test('a process that stalls pushes every slot, and one that was suspended only the latest', async (t) => {
  const { reports, warnings, pass, times } = setUp(t, '2027-01-01T00:00:01Z');
  const trigger = every(10_000, reports);
  await pass(30_000);
  t.strictSame(await times(), ['00:00:10', '00:00:20', '00:00:30']);
  t.strictSame(warnings, []);
  await pass(8 * HOUR);
  t.strictSame((await times()).slice(3), ['08:00:30']);
  t.equal(warnings.length, 1);
  t.match(warnings[0], /skipped the slots from \S+T00:00:40.000Z until just before \S+T08:00:30.000Z/);
  await trigger.stop();
});

t.test('a slot that cannot be pushed is tried until it can, with one warning', async (t) => {
  const { reports, warnings, pass, times } = setUp(t, '2027-01-01T00:59:59Z');
  let isDown = true;
  const push = (doc) => (isDown ? Promise.reject(new Error('The store is down.')) : reports.push(doc));
  const trigger = every(HOUR, { name: reports.name, events: reports.events, push });
  await pass(300_000, 10_000);
  t.strictSame(await times(), []);
  isDown = false;
  await pass(1000);
  t.strictSame(await times(), ['01:00:00']);
  t.equal(warnings.length, 1);
  t.match(warnings[0], /could not push every-3600000@\S+, and will keep trying. The store is down/);
  await trigger.stop();
});

t.test('options that do not fit the target are refused at once', async (t) => {
  const { reports } = setUp(t, '2027-01-01');
  const cases = [
    [() => every(10, pipe(), { catchUpMs: 5 }), /catchUpMs needs a workflow/],
    [() => cron('@daily', pipe(), { name: 'a' }), /name needs a workflow/],
    [() => every(10, reports, { overlap: 'skip' }), /overlap is for a pipe or a job/],
    [() => every(1.5, reports), /ms must be a whole number/],
    [() => cron('@daily', reports, { catchUpMs: -1 }), /catchUpMs must be a number from 0/],
    [() => cron('@daily', reports, { name: '' }), /name must be 1 to 50 letters/],
  ];
  for (const [misuse, message] of cases) t.throws(misuse, { code: 'BAD_ARGUMENT', message });
});
