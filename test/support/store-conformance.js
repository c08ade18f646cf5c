// What every Store must do. `makeStore(t)` gives one that is empty.
const record = (id, fields) => ({
  id,
  version: 1_800_000_000_000_000,
  state: 'initial',
  status: 'running',
  lane: 'initial',
  dueAt: 1_800_000_000_000,
  leased: false,
  updatedAt: 1_800_000_000_000,
  docAt: 0,
  detail: '{}',
  ...fields,
});
const first = (id, fields) => ({
  record: record(id, fields),
  entry: { seq: 0, detail: '{}', doc: '"first"' },
});
const next = ({ record }, fields, entry) => ({
  record: { ...record, version: record.version + 1, ...fields },
  expected: record.version,
  entry,
});
const idsOf = (records) => records.map(({ id }) => id);

export async function storeConformance(t, makeStore) {
  const test = (name, body) =>
    t.test(name, async (t) => {
      const store = await makeStore(t);
      const opened = [];
      const open = async (name = 'orders') => opened[opened.push(await store.open(name)) - 1];
      try {
        await body(t, await open(), open);
      } finally {
        await Promise.all(opened.map((each) => each.close()));
      }
    });

  await test('gives back exactly what was written', async (t, store) => {
    const ids = ['meta', '42', 'a:b', '_design/x', 'a/b?c#d%2F', 'zażółć 😀', 'A', 'a', '__proto__', `'"\\`];
    const text = JSON.stringify({ z: 'nul \0, lone \ud800', a: 1e21 });
    const writes = ids.map((id) => ({
      record: record(id, { state: id, lane: id, detail: text }),
      entry: { seq: 0, detail: text, doc: text },
    }));
    t.strictSame(await store.write(writes), Array(ids.length).fill(true));
    const loaded = await store.load([...ids, 'absent'], true);
    t.equal(loaded.pop(), undefined);
    t.strictSame(
      loaded.map(({ record, doc }) => [{ ...record }, doc]),
      writes.map(({ record }) => [record, text]),
    );
  });

  await test('a write is a compare-and-set, and its entry goes with it', async (t, store) => {
    const [a, b] = [first('a'), first('b')];
    await store.write([a, b]);
    const entry = { seq: 1, detail: '"won"', doc: '"second"' };
    const stale = { ...next(b, { state: 'x' }, entry), expected: 7 };
    t.strictSame(await store.write([next(a, { docAt: 1 }, entry), stale, next(first('c'))]), [
      true,
      false,
      false,
    ]);
    t.strictSame(await store.write([next(a, {}, { seq: 1, detail: '"lost"' }), b]), [false, false]);
    const history = async (id) => (await store.history(id)).map(({ seq, detail }) => [seq, detail]);
    t.strictSame(await history('a'), [
      [0, '{}'],
      [1, '"won"'],
    ]);
    t.strictSame(await history('b'), [[0, '{}']]);
    t.strictSame(await history('c'), []);
    t.strictSame(
      (await store.load(['a', 'b'], true)).map(({ doc }) => doc),
      ['"second"', '"first"'],
    );
    t.equal((await store.entry('a', 0)).doc, '"first"');
    t.equal(await store.entry('a', 2), undefined);
  });

  await test('of two connections that race, one wins each record', async (t, store, open) => {
    const other = await open();
    const writes = Array.from({ length: 40 }, (_, n) => first(`d${n}`));
    const race = async (batch) => {
      const [mine, theirs] = await Promise.all([
        store.write(batch('mine')),
        other.write(batch('theirs').reverse()),
      ]);
      theirs.reverse();
      t.strictSame(
        mine.map((won, n) => won + theirs[n]),
        Array(40).fill(1),
      );
      return mine;
    };
    await race(() => [...writes]);
    const mine = await race((who) => writes.map((write) => next(write, {}, { seq: 1, detail: `"${who}"` })));
    const entries = await Promise.all(writes.map(({ record }) => store.entry(record.id, 1)));
    t.strictSame(
      entries.map(({ detail }) => detail === '"mine"'),
      mine,
    );
  });

  await test('due: only those lanes, only by then, the leased first', async (t, store) => {
    await store.write([
      first('late', { dueAt: 30 }),
      first('early', { dueAt: 10, lane: '' }),
      first('expired', { dueAt: 40, leased: true }),
      first('held', { dueAt: 51, leased: true }),
      first('elsewhere', { dueAt: 1, lane: 'other' }),
      first('over', { dueAt: 1, lane: null, status: 'finished' }),
    ]);
    const due = await store.due(['initial', ''], 50, 10);
    t.strictSame(idsOf(due), ['expired', 'early', 'late']);
    t.strictSame(
      { ...due[0] },
      { id: 'expired', version: record().version, lane: 'initial', dueAt: 40, leased: true },
    );
    t.strictSame(idsOf(await store.due(['initial', ''], 50, 2)), ['expired', 'early']);
  });

  await test('lists in pages, counts and prunes, each workflow apart', async (t, store, open) => {
    const other = await open('orders2');
    await other.write([first('a1', { status: 'finished', lane: null, updatedAt: 1 })]);
    const done = { state: 'done', status: 'finished', lane: null };
    await store.write([
      ...['a1', 'B', 'é', '10', '9'].map((id) => first(id, { ...done, updatedAt: id === 'B' ? 11 : 10 })),
      first('failed', { state: 'error', status: 'failed', lane: null, updatedAt: 1 }),
      first('waiting', { updatedAt: 1 }),
    ]);
    const paged = [];
    for (let page; (page = await store.list({ state: 'done', limit: 2, after: paged.at(-1) })).length;)
      paged.push(...idsOf(page));
    t.strictSame(paged.map(String).sort(), ['10', '9', 'B', 'a1', 'é']);
    t.strictSame(idsOf(await store.list({ status: 'failed', limit: 1 })), ['failed']);
    t.strictSame(await store.list({ state: 'done', status: 'failed', limit: 1 }), []);
    t.strictSame(Object.fromEntries(await store.counts()), { done: 5, error: 1, initial: 1 });

    t.equal(await store.prune(10), 4);
    t.strictSame(idsOf(await store.list({ limit: 10 })).sort(), ['B', 'failed', 'waiting']);
    t.strictSame(await store.history('a1'), []);
    t.strictSame(await store.write([first('a1')]), [true], 'a pruned id is free again');
    t.equal((await store.history('a1')).length, 1);
    t.strictSame(await other.counts(), [['initial', 1]]);
  });
}
