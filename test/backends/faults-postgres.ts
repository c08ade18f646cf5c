import pg from 'pg';
import t from 'tap';
import { fleet } from '../support/fleet.js';
import { eventually } from '../support/waiting.js';
import { COUNT, outage, withServers } from './fixtures/faults.js';

await withServers(t, 'a fleet outlasts', async (t, { postgres, outlasts }) => {
  await outlasts('PostgreSQL restarted', outage(postgres));
  await outlasts('PostgreSQL crashed, with the queue in it', outage(postgres, { crash: true }), 'PostgreSQL');

  await t.test('processes that migrate an empty database at once all succeed', async (t) => {
    const url = await postgres.freshDatabase();
    const flock = await fleet(t, { postgres: url, bullmq: url });
    const admin = new pg.Client(url);
    await admin.connect();
    // Holding the lock lines them all up behind it, each having seen an empty database.
    await admin.query('SELECT pg_advisory_lock($1)', [0x64756374]);
    const workers = flock.start();
    const waiting = "SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted";
    await eventually(async () => (await admin.query(waiting)).rowCount === workers.length);
    await admin.query('SELECT pg_advisory_unlock_all()');

    await flock.check(await flock.push(COUNT));
    t.strictSame((await admin.query('SELECT format FROM ducted.migrations ORDER BY 1')).rows, [
      { format: 1 },
      { format: 2 },
    ]);
    await admin.end();
    for (const { stderr } of await Promise.all(workers.map(flock.kill)))
      t.notMatch(stderr, /PostgreSQL at \S+ (?!a job was)/);
  });
});
