import type { Write } from '../model/ports.js';
import {
  FAILED,
  FINISHED,
  first,
  idsOf,
  listAll,
  next,
  ODD_NAMES,
  ODD_TEXT,
  same,
  VERSION,
  type Case,
} from './cases.js';

/** What every store must do. */
export const RECORD_CASES: Record<string, Case> = {
  async 'a store gives back exactly what was written'(store) {
    const writes = ODD_NAMES.map((id) => ({
      ...first(id, { state: id, lane: id, detail: ODD_TEXT }),
      entry: { seq: 0, detail: ODD_TEXT, doc: ODD_TEXT },
    }));
    same(
      await store.write(writes),
      writes.map(() => true),
    );
    same(
      (await store.load([...ODD_NAMES, 'absent'], true)).map(
        (loaded) => loaded && [loaded.record, loaded.doc],
      ),
      [...writes.map(({ record }) => [record, ODD_TEXT]), undefined],
    );
  },

  async 'a write is a compare-and-set, and its entry goes with it'(store) {
    const [a, b] = [first('a'), first('b')];
    await store.write([a, b]);
    const entry = { seq: 1, detail: '"won"', doc: '"second"' };
    const stale = next(b, { state: 'x' }, { entry, expected: VERSION - 1 });
    same(await store.write([next(a, { docAt: 1 }, { entry }), stale, next(first('c'))]), [
      true,
      false,
      false,
    ]);
    same(await store.write([next(a, {}, { entry: { seq: 1, detail: '"lost"' } }), b]), [false, false]);
    const history = async (id: string): Promise<string[]> =>
      (await store.history(id)).map(({ seq, detail }) => `${seq} ${detail}`);
    same(await history('a'), ['0 {}', '1 "won"']);
    same(await history('b'), ['0 {}']);
    same(await history('c'), []);
    same(
      (await store.load(['a', 'b'], true)).map((loaded) => loaded?.doc),
      ['"second"', '"first"'],
    );
    same((await store.entry('a', 0))?.doc, '"first"');
    same(await store.entry('a', 2), undefined);
  },

  async 'of two connections that race, one wins each record'(store, open) {
    const other = await open();
    const writes = Array.from({ length: 40 }, (_, n) => first(`d${n}`));
    const race = async (batchOf: (who: string) => Write[]): Promise<boolean[]> => {
      const [mine, theirs] = await Promise.all([
        store.write(batchOf('mine')),
        other.write(batchOf('theirs').reverse()),
      ]);
      same(
        theirs.reverse(),
        mine.map((won) => !won),
      );
      return mine;
    };
    await race(() => [...writes]);
    const mine = await race((who) =>
      writes.map((write) => next(write, {}, { entry: { seq: 1, detail: `"${who}"` } })),
    );
    const entries = await Promise.all(writes.map(({ record }) => store.entry(record.id, 1)));
    same(
      entries.map((entry) => entry?.detail),
      mine.map((won) => (won ? '"mine"' : '"theirs"')),
    );
  },

  async 'due gives only those lanes, only by then, and the leased first'(store) {
    await store.write([
      first('late', { dueAt: 30 }),
      first('early', { dueAt: 10, lane: '' }),
      first('expired', { dueAt: 40, leased: true }),
      first('held', { dueAt: 51, leased: true }),
      first('elsewhere', { dueAt: 1, lane: 'other' }),
      first('over', { dueAt: 1, ...FINISHED }),
    ]);
    const due = await store.due(['initial', ''], 50, 10);
    same(idsOf(due), ['expired', 'early', 'late']);
    same(due[0], { id: 'expired', version: VERSION, lane: 'initial', dueAt: 40, leased: true });
    same(idsOf(await store.due(['initial', ''], 50, 2)), ['expired', 'early']);
  },

  async 'a store lists in pages, counts and prunes, each workflow apart'(store, open) {
    const other = await open({ workflow: 'orders2' });
    await other.write([first('a1', { ...FINISHED, updatedAt: 1 })]);
    await store.write([
      ...['a1', 'B', 'é', '10', '9'].map((id) => first(id, { ...FINISHED, updatedAt: id === 'B' ? 11 : 10 })),
      first('failed', { ...FAILED, updatedAt: 1 }),
      first('waiting', { updatedAt: 1 }),
    ]);
    same((await listAll(store, { state: 'done' })).sort(), ['10', '9', 'B', 'a1', 'é']);
    same(await listAll(store, { status: 'failed' }), ['failed']);
    same(await listAll(store, { state: 'done', status: 'failed' }), []);
    same(Object.fromEntries(await store.counts()), { done: 5, error: 1, initial: 1 });

    same(await store.prune(10), 4);
    same((await listAll(store)).sort(), ['B', 'failed', 'waiting']);
    same(await store.history('a1'), []);
    // A pruned id is free again.
    same(await store.write([first('a1')]), [true]);
    same((await store.history('a1')).length, 1);
    same(await other.counts(), [['done', 1]]);
  },
};
