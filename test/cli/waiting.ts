import t from 'tap';
import { exactly } from '../support/patterns.js';
import { eventually } from '../support/waiting.js';
import { installCommand } from './fixtures/project.js';

const project = await installCommand({ link: ['better-sqlite3'] });

/** A project with this script, and its worker, which runs until the test `t` ends. */
function shop(t, script) {
  const made = project({ 'scripts/orders.js': script });
  const worker = made.start('work orders');
  t.teardown(() => (worker.kill('SIGINT'), worker.ended));
  return { ...made, worker };
}

t.test('status shows a retry wait, and wake ends it', async (t) => {
  const { ducted, json, worker } = shop(
    t,
    `import { workflow } from 'ducted/workflow';
     let calls = 0;
     const charge = async () => { if (!calls++) throw new Error('The bank is busy'); };
     const retry = { attempts: 2, delayMs: 3_600_000, maxDelayMs: 3_600_000 };
     export default workflow('orders').on('initial', charge, { next: 'paid', retry });`,
  );
  await ducted('push orders {"id":"A"}');
  await worker.printed(/A attempt 1 failed/);
  t.match(await ducted('status orders'), { stdout: /state +waits for +documents\ninitial +a retry +1\n$/i });
  t.match(await ducted('status orders A'), {
    stdout: /waits for +a retry after attempt 1 until \d{4}-\S+, at orders > initial: The bank is busy/,
  });
  t.match(await json('status orders --waiting'), exactly({ id: 'A', waiting: exactly({ for: 'retry' }) }));
  t.hasStrict(await ducted('wake orders A'), { code: 0 });
  t.strictSame(await json('result orders A'), { id: 'A' });
  t.match(await ducted('wake orders A'), { code: 1, stderr: /cannot be woken: it is finished/ });
  t.match(await ducted('send orders A go'), { code: 1, stderr: /takes no more messages/ });
  t.match(await ducted('send orders B go'), { code: 1, stderr: /no document "B"/ });
  t.match(await ducted('send orders A go {by}'), { code: 2, stderr: /payload must be JSON/ });
});

t.test('a durable pipe is sent its message and woken from the shell', async (t) => {
  const { ducted, json } = shop(
    t,
    `import { pipe, sleep, waitFor } from 'ducted';
     import { durable } from 'ducted/workflow';
     const approve = pipe({ answer: waitFor('approval') });
     export default durable(pipe({ approve, pause: sleep('7d') }).named('orders'));`,
  );
  const shows = (pattern) => eventually(async () => pattern.test((await ducted('status orders A')).stdout));
  await ducted('push orders {"id":"A"}');
  await shows(/waits for +the message "approval", at orders > approve > answer/);
  t.hasStrict(await ducted('send orders A approval {"by":123456789012345678}'), {
    stdout: 'Sent approval to A.\n',
  });
  await shows(/waits for +a sleep until \d{4}-\S+, at orders > pause/);
  await ducted('wake orders A');
  t.strictSame(await json('result orders A'), { id: 'A', approval: { by: '123456789012345678' } });
});
