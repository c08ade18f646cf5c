import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { fleet } from '../support/fleet.js';
import { eventually } from '../support/waiting.js';

await t.test('workers are killed at random, over thousands of documents', async (t) => {
  const workers = await fleet(t, { sqlite: join(t.testdir(), 'fleet.db') }, { stepMs: 20 });
  const ids = await workers.push(4000);
  workers.start(3);
  t.ok((await workers.killAtRandom(ids.length)) >= 4, 'kills came while there was work');
  await workers.check(ids);
});

/** Runs `calls` in a process that dies after its 1st write, then in one that dies after its 2nd, until one lives. */
async function atEachPoint(workers, callsFor, more) {
  const ids = [];
  for (let writes = 1; ; writes++) {
    const id = `d${writes}`;
    // A workflow for each, so that no process spends its writes on what an earlier one left.
    const own = await workers(id);
    const { signal, code, stderr } = await own.spawn({
      calls: await callsFor(id, own),
      dieAfter: { writes },
      ...more,
    }).ended;
    if (!signal && code) throw new Error(stderr);
    if (!signal) return ids;
    ids.push([id, own]);
  }
}

for (const { kind, points } of [
  { kind: 'sqlite alone', points: [5, 4] },
  { kind: 'sqlite and a doc store', points: [12, 10] },
]) {
  const fleets = (t, folder) => (name) =>
    fleet(
      t,
      { sqlite: join(folder, 'fleet.db'), files: kind !== 'sqlite alone' && folder },
      { name, leaseMs: 1000, undoLog: join(folder, 'undone') },
    );

  await t.test(`killed after each write of a push and its transitions, on ${kind}`, async (t) => {
    const push = (id) => [
      ['push', { id, trail: [] }],
      ['result', id],
    ];
    const killed = await atEachPoint(fleets(t, t.testdir()), push);
    t.ok(killed.length >= points[0], `${killed.length} points`);
    for (const [id, own] of killed) {
      // A push that did not resolve may be made again.
      await own.client.push({ id, trail: [] }).catch((error) => t.equal(error.code, 'DUPLICATE'));
      const [worker] = own.start(1);
      await own.check([id]);
      await own.kill(worker);
    }
  });

  await t.test(`killed after each write of a rewind, on ${kind}`, async (t) => {
    const folder = t.testdir();
    const rewind = async (id, own) => {
      await own.spawn({
        calls: [
          ['push', { id, trail: [] }],
          ['result', id],
        ],
      }).ended;
      return [['back', id, 'initial']];
    };
    const killed = await atEachPoint(fleets(t, folder), rewind, { work: false });
    t.ok(killed.length >= points[1], `${killed.length} points`);
    for (const [id, own] of killed) {
      const [worker] = own.start(1);
      const paused = await eventually(() =>
        own.client.inspect(id).then((seen) => seen.status === 'paused' && seen),
      );
      t.strictSame([paused.state, paused.doc.trail], ['initial', []]);
      t.strictSame(
        paused.transitions.map(({ to }) => to),
        ['one', 'two', 'done', 'two', 'one', 'initial'],
      );
      const lines = new Set(readFileSync(join(folder, 'undone'), 'utf8').split('\n'));
      const undone = [...lines].filter((line) => line.startsWith(`${id} `)).map((line) => line.split(' ')[1]);
      t.strictSame(undone, ['two', 'one', 'initial'], 'each undo ran, under one key');
      await own.client.play(id);
      t.strictSame((await own.client.result(id)).trail, ['initial', 'one', 'two']);
      await own.kill(worker);
    }
  });
}
