// What was stored in each released format opens, whole, and goes on.
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { sqlite, workflow } from 'ducted/workflow';
import t from 'tap';
import { define } from './fixtures/format-1.js';
import { promiseStore } from './fixtures/own.js';
import { checkAtRest, checkGoesOn, sample } from './fixtures/samples.js';
import { startOpener } from './fixtures/upgrading.js';

function copyOfSample(folder, name = 'orders.db') {
  const file = join(folder, name);
  copyFileSync(sample('format-1.db'), file);
  return file;
}

function contentsOf(file) {
  const db = new Database(file);
  const tables = ['pragma_user_version', 'pragma_integrity_check', 'sqlite_schema', 'documents', 'history'];
  const contents = tables.map((table) => db.prepare(`SELECT * FROM ${table}`).all());
  db.close();
  return JSON.stringify(contents);
}

await t.test('a SQLite file of format 1 opens, and its documents go on', (t) =>
  checkGoesOn(t, { store: sqlite(copyOfSample(t.testdir())) }),
);

await t.test('processes that have all seen format 1 upgrade the file once', async (t) => {
  const file = copyOfSample(t.testdir());
  // Holding the lock lines them up behind it.
  const holder = new Database(file).exec('PRAGMA journal_mode = WAL; BEGIN IMMEDIATE');
  const openers = [1, 2, 3].map(() => startOpener(t, file));
  const ends = openers.map((opener) => once(opener, 'close'));
  let upgrades = 0;
  const isInLine = (opener) =>
    new Promise((resolve) =>
      opener.on('message', (sql) => {
        if (sql.startsWith('BEGIN')) resolve();
        if (sql.includes('ALTER TABLE')) upgrades++;
      }),
    );
  await Promise.all(openers.map(isInLine));
  holder.close();
  t.strictSame(
    (await Promise.all(ends)).map(([code]) => code),
    [0, 0, 0],
  );
  t.equal(upgrades, 1);
  await checkGoesOn(t, { store: sqlite(file) });
});

await t.test(
  'a process that is killed at any point of the upgrade leaves one format or the other',
  async (t) => {
    const folder = t.testdir();
    const whole = copyOfSample(folder);
    const formats = [contentsOf(whole)];
    await once(startOpener(t, whole), 'exit');
    formats.push(contentsOf(whole));

    const left = [];
    for (let scripts = 1; ; scripts++) {
      const file = copyOfSample(folder, `${scripts}.db`);
      const [, signal] = await once(startOpener(t, file, scripts), 'exit');
      if (!signal) break;
      left.push(formats.indexOf(contentsOf(file)) + 1);
      await checkGoesOn(t, { store: sqlite(file) });
    }
    t.match(left.join(''), /^1{3,}2$/);
  },
);

await t.test('state documents of format 1 open, and a newer one is refused', async (t) => {
  const stateStore = promiseStore();
  const stored = JSON.parse(readFileSync(sample('format-1.json'), 'utf8'));
  for (const doc of [...Object.values(stored), { ...stored.failed, id: 'newer', ducted: 3 }])
    await stateStore.save(doc);
  const orders = define(workflow('orders', { stateStore }), () => {});
  t.teardown(() => orders.close());
  await checkAtRest(t, orders);
  await t.rejects(orders.play('newer'), { code: 'NEWER_FORMAT' });
});
