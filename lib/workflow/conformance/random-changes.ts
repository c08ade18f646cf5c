// Changes of every kind in a fixed random order, through two openers, with the store's rules checked after each.
import { ok } from 'node:assert';
import type { StateRecord } from '../model/ports.js';
import {
  FAILED,
  FINISHED,
  first,
  idsOf,
  next,
  PAUSED,
  RUNNING,
  same,
  type Case,
  type Subject,
} from './cases.js';

const IDS = ['a', 'b', 'c', 'd', 'e', 'f'];
const GROUPS = ['one', 'one', 'one', 'two', 'two', undefined];
const LEASED = { ...RUNNING, leased: true };
const CHANGES: Partial<StateRecord>[] = [
  RUNNING,
  LEASED,
  LEASED,
  { ...LEASED, state: 'paid in full', lane: 'paid in full' },
  { ...RUNNING, waitsFor: 'message' },
  FAILED,
  FINISHED,
  PAUSED,
];

export const RANDOM_CASES: Record<string, Case> = {
  async 'tallies and places stay right through any series of changes'(store, open) {
    const openers = [store, store, await open()];
    let seed = 1;
    const pick = <Item>(items: readonly Item[]): Item => {
      seed = (seed * 48_271) % 2_147_483_647;
      return items[seed % items.length]!;
    };
    for (let round = 0; round < 200; round++) {
      const [through, id] = [pick(openers), pick(IDS)];
      const [found] = await through.load([id], false);
      const action = pick(['write', 'write', 'write', 'write', 'write', 'send', 'remove', 'prune']);
      if (!found) same(await through.write([first(id, { group: GROUPS[IDS.indexOf(id)] })]), [true]);
      else if (action === 'send') await through.send([{ id, name: 'go', payload: '1', sentAt: 10 }]);
      else if (action === 'remove') ok(await through.remove(id, found.record.version));
      else if (action === 'prune') await through.prune(Number.MAX_SAFE_INTEGER);
      else {
        const write = next(found, { leased: false, waitsFor: undefined, ...pick(CHANGES) });
        same(await through.write([write]), [true]);
        same(await pick(openers).write([write]), [false]);
      }
      await checkRules(store);
    }
  },
};

async function checkRules(store: Subject): Promise<void> {
  const records = (await store.load(IDS, false)).flatMap((loaded) => loaded?.record ?? []);
  const waits = ({ waitsFor, blocked }: StateRecord): boolean => !!waitsFor || !!blocked;
  const tallied = (await store.tally()).flatMap(({ state, status, waiting, count }) =>
    Array.from({ length: count }, () => `${state} ${status} ${waiting}`),
  );
  same(tallied.sort(), records.map((record) => `${record.state} ${record.status} ${waits(record)}`).sort());
  same(idsOf(await store.list({ waiting: true, limit: IDS.length })), idsOf(records.filter(waits)));
  for (const name of ['one', 'two']) {
    const running = records.filter(({ group, status }) => group === name && status === 'running');
    same(running.filter(({ blocked }) => !blocked).length, Math.min(1, running.length));
  }
}
