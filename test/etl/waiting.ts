import t from 'tap';
import { map, pipe, race, sleep, timeout, waitFor } from 'ducted';
import { concurrent, etl } from 'ducted/etl';
import { eventually } from '../support/waiting.js';

const HOUR = 3_600_000;
const placements = {
  'a stage': (step) => step,
  'a nested job': (step) => etl().use(step),
  'concurrent()': (step) => concurrent(step, 3),
  'a job that is a step': (step) => pipe(etl().use(step).asStep()),
};

for (const [where, place] of Object.entries(placements)) {
  t.test(`each message to a job's run goes to one record that waits in ${where}`, async (t) => {
    const records = [{ id: 1 }, { id: 2 }, { id: 3 }];
    const run = etl()
      .use(place(waitFor('answer')))
      .run(records);
    t.equal(run.send('answer', 'early'), true);
    await eventually(() => records[0].answer);
    run.send('answer', 'second');
    run.send('answer', 'third');
    await run;
    t.strictSame(
      records.map(({ answer }) => answer),
      ['early', 'second', 'third'],
    );
    t.equal(run.send('answer'), false, 'the run has ended');
  });
}

t.test("an abort ends the sleep of a stage's pipe", async (t) => {
  const reason = new Error('enough');
  const stage = pipe(
    map(() => void setImmediate(() => run.abort(reason))),
    sleep(HOUR),
  );
  const run = etl().use(stage).run([1]);
  await t.rejects(run, reason);
});

t.test("one record's failure ends the waits of the others", async (t) => {
  const stage = pipe(
    async ({ data }) => {
      if (data.isBad) throw new Error('bad record');
    },
    race([waitFor('answer'), sleep(HOUR)]),
  );
  await t.rejects(
    etl()
      .use(concurrent(stage, 3))
      .run([{}, {}, { isBad: true }]),
    { message: /bad record/ },
  );
});

t.test('a wait that has timed out rejects its record, and takes no later message', async (t) => {
  const records = [{ id: 1 }, { id: 2 }];
  const rejected = [];
  const run = etl()
    .use(timeout(waitFor('answer'), 5))
    .onReject(({ record, error }) => {
      rejected.push([record.id, error.code]);
      run.send('answer', 'yes');
    })
    .run(records);
  await run;
  t.strictSame(rejected, [[1, 'TIMEOUT']]);
  t.strictSame(records, [{ id: 1 }, { id: 2, answer: 'yes' }]);
});

t.test('async records that precede a waiting one go on, and a stalled sink stops the pipe', async (t) => {
  let started = 0;
  const count = async () => started++;
  const review = pipe({ count, hold: (ctx) => (ctx.data.id === 700 ? waitFor('go')(ctx) : ctx.done()) });
  const seen = [];
  let resume;
  const sink = ({ id }) => {
    seen.push(id);
    if (id === 1000) return new Promise((resolve) => (resume = resolve));
  };
  const ids = Array.from({ length: 5000 }, (_, id) => id);
  const run = etl()
    .use(review)
    .use(sink)
    .run(ids.map((id) => ({ id })));

  await eventually(() => started > 700);
  t.strictSame(seen, ids.slice(0, 700));
  run.send('go');
  await eventually(() => resume);
  t.ok(started <= 1001 + 2 * 256, `it has read ahead to ${started}`);
  resume();
  await run;
  t.strictSame(seen, ids);
});
