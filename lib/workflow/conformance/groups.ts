import { ok } from 'node:assert';
import { NEVER, type Job } from '../model/ports.js';
import {
  FAILED,
  FINISHED,
  first,
  idsOf,
  listAll,
  ODD_NAMES,
  PAUSED,
  recordOf,
  RUNNING,
  same,
  update,
  VERSION,
  type Case,
  type Subject,
} from './cases.js';

/** What a store of format 2 must do for groups. */
export const GROUP_CASES: Record<string, Case> = {
  async 'a group admits in the order of the push, and due never gives a blocked record'(_, open) {
    const jobs: Job[] = [];
    const store = await open({ groupConcurrency: 2, onDue: (job) => jobs.push(job) });
    const start = Date.now();
    await store.createAll(['z', 'y', 'x'].map((id) => first(id, { group: 'g' })));
    await store.write([...['c', 'b'].map((id) => first(id, { group: 'g' })), first('alone')]);
    same(await dueIds(store), ['alone', 'y', 'z']);
    same(await recordOf(store, 'x'), first('x', { group: 'g', blocked: true }).record);
    same(await listAll(store, { waiting: true }), ['b', 'c', 'x']);
    same(
      (await store.tally()).filter(({ waiting }) => waiting),
      [{ state: 'initial', status: 'running', waiting: true, count: 3 }],
    );

    for (const id of ['y', 'x', 'z']) await update(store, id, FINISHED);
    same(idsOf(jobs), ['z', 'y', 'x', 'c', 'b']);
    const { dueAt, version, blocked } = await recordOf(store, 'b');
    same([version, !!blocked], [VERSION, false]);
    ok(
      dueAt >= start,
      "Getting a place must raise dueAt to the present, or a group's backlog goes before all else.",
    );
    same(jobs.at(-1), { id: 'b', version, lane: 'initial', dueAt, leased: false });
    same(
      (await store.tally()).filter(({ waiting }) => waiting),
      [],
    );
  },

  async 'groups are kept apart by their name and by their workflow'(store, open) {
    const other = await open({ workflow: 'orders2' });
    await other.write([first('a', { group: 'a' })]);
    await store.write(
      ODD_NAMES.flatMap((group) => [first(group, { group }), first(`${group} too`, { group })]),
    );
    same(await dueIds(store), [...ODD_NAMES].sort());
  },

  async 'a record keeps its place through leases and waits'(store) {
    await store.write([
      first('a', { group: 'g' }),
      first('b', { group: 'g', waitsFor: 'message', dueAt: NEVER }),
    ]);
    await store.send([{ id: 'b', name: 'approval', payload: '1', sentAt: 10 }]);
    await update(store, 'b', { blocked: false });
    await update(store, 'a', { leased: true });
    await update(store, 'a', { leased: false, waitsFor: 'time', state: 'paid', lane: 'paid' });
    same(await dueIds(store), []);
    await update(store, 'a', { waitsFor: undefined, ...RUNNING });
    same(await dueIds(store), ['a']);
  },

  async 'a record gives up its place when it fails, is paused or is removed, and joins the line to run again'(
    store,
  ) {
    await store.write(['a', 'b', 'c', 'd', 'e', 'f'].map((id) => first(id, { group: 'g' })));
    await update(store, 'a', FAILED);
    same(await dueIds(store), ['b']);
    await update(store, 'c', PAUSED);
    same([await dueIds(store), !!(await recordOf(store, 'c')).blocked], [['b'], false]);
    await update(store, 'b', PAUSED);
    same(await dueIds(store), ['d']);
    await store.remove('d', VERSION);
    await update(store, 'b', RUNNING);
    await update(store, 'a', { ...RUNNING, leased: true });
    await update(store, 'a', { leased: false });
    for (const id of ['e', 'a', 'b', 'f']) {
      same(await dueIds(store), [id]);
      await update(store, id, FINISHED);
    }
    await update(store, 'c', RUNNING);
    same(await dueIds(store), ['c']);
  },

  async 'a worker with more places than the pusher fills them at its first write'(store, open) {
    await store.write(['a', 'b', 'c', 'd'].map((id) => first(id, { group: 'g' })));
    await update(await open({ groupConcurrency: 3 }), 'a', { leased: true });
    same(await dueIds(store), ['a', 'b', 'c']);
  },

  async 'connections that race neither pass the cap of a group nor leave a place free'(store, open) {
    const others = await Promise.all([1, 2, 3].map(() => open({ groupConcurrency: 3 })));
    const groups = ['g', 'h'];
    const push = (other: Subject, name: string): Promise<unknown> =>
      other.write(groups.reverse().map((group) => first(`${group} ${name}`, { group })));
    for (let round = 0; round < 8; round++) {
      const holders = await dueIds(store);
      await Promise.all([
        ...others.map((other, n) => push(other, `${round}.${n}`)),
        ...holders.map((id, n) => update(others[n % 3]!, id, FINISHED)),
      ]);
      same((await dueIds(store)).map(([group]) => group).join(''), 'ggghhh');
    }
    same(Object.fromEntries(await store.counts()), { done: 42, initial: 6 });
  },
};

async function dueIds(store: Subject): Promise<string[]> {
  return idsOf(await store.due(['initial'], NEVER, 100)).sort();
}
