import t from 'tap';
import { exactly } from '../support/patterns.js';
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
