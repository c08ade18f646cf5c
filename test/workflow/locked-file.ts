// Another program holds the write lock of a SQLite file, as a backup tool or an open transaction in a shell does.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { sqlite } from 'ducted/workflow';
import t from 'tap';
import { gate } from '../support/waiting.js';
import { open } from './fixtures/open.js';

await t.test('writes wait for the lock off the event loop, reads go on, and nothing is lost', async (t) => {
  const file = join(t.testdir(), 'orders.db');
  const [started, mayEnd] = [gate(), gate()];
  const calls = [];
  const orders = open(t, { store: sqlite(file) }).on(
    'initial',
    async ({ data }) => {
      calls.push(data.id);
      started.open();
      await mayEnd;
      data.isDone = true;
    },
    { next: 'done' },
  );
  await orders.push({ id: 'committing' });
  await started;

  const holder = new Database(file).exec('BEGIN IMMEDIATE');
  t.teardown(() => holder.close());
  mayEnd.open();
  let settled = 0;
  const writes = [orders.push({ id: 'pushing' }), orders.prune({ olderThanMs: 1e9 })];
  for (const write of writes) void write.finally(() => settled++);

  // A busy machine can spoil a sample. A wait inside SQLite would spoil them all.
  let idleShare = 0;
  for (let tries = 0; tries < 30 && idleShare < 0.5; tries++) {
    const before = performance.eventLoopUtilization();
    await sleep(300);
    idleShare = 1 - performance.eventLoopUtilization(before).utilization;
  }
  t.ok(idleShare >= 0.5, `the event loop is idle for ${idleShare} of the time`);
  t.strictSame([await orders.counts(), settled], [{ initial: 1 }, 0]);

  holder.exec('COMMIT');
  await Promise.all(writes);
  for (const id of ['committing', 'pushing']) t.strictSame(await orders.result(id), { id, isDone: true });
  t.strictSame([calls, orders.logged], [['committing', 'pushing'], []]);
});
