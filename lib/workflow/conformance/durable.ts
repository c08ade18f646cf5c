import { ok } from 'node:assert';
import {
  MAX_UNUSED_MESSAGES,
  NEVER,
  type Job,
  type Listing,
  type NewMessage,
  type StateRecord,
} from '../model/ports.js';
import {
  FAILED,
  FINISHED,
  first,
  idsOf,
  listAll,
  next,
  ODD_NAMES,
  ODD_TEXT,
  PAUSED,
  recordOf,
  same,
  update,
  VERSION,
  type Case,
  type Subject,
} from './cases.js';

/** What a store of format 2 must do, apart from groups. */
export const DURABLE_CASES: Record<string, Case> = {
  async 'a store keeps begun, waitsFor and the latest dueAt, and ignores blocked and received'(store) {
    const write = first('a', { begun: true, waitsFor: 'message', dueAt: NEVER });
    await store.write([{ ...write, record: { ...write.record, blocked: true, received: 7 } }]);
    same(await recordOf(store, 'a'), write.record);
    same(await store.list({ limit: 1 }), [write.record]);
    await update(store, 'a', { begun: undefined, waitsFor: undefined, dueAt: 1, blocked: true, received: 7 });
    same(await recordOf(store, 'a'), next(first('a'), { dueAt: 1 }).record);
  },

  async 'due gives work that has begun before new work'(store) {
    await store.write([
      first('new', { dueAt: 1 }),
      first('begun', { dueAt: 20, begun: true }),
      first('begun earlier', { dueAt: 10, begun: true, lane: 'other' }),
      first('asleep', { dueAt: 51, begun: true, waitsFor: 'time' }),
      first('expired', { dueAt: 30, leased: true }),
      first('expired and begun', { dueAt: 40, leased: true, begun: true }),
    ]);
    const due = await store.due(['initial', 'other'], 50, 10);
    same(idsOf(due), ['expired and begun', 'expired', 'begun earlier', 'begun', 'new']);
    same(due[3], { id: 'begun', version: VERSION, lane: 'initial', dueAt: 20, leased: false, begun: true });
    same(await store.due(['initial', 'other'], 50, 3), due.slice(0, 3));
  },

  async 'messages are kept in order, and are used up only by a write that succeeds'(store) {
    await store.write([first('a'), first('b')]);
    const sent = ODD_NAMES.map((name, seq) => ({
      seq,
      name,
      payload: ODD_TEXT,
      sentAt: 1_700_000_000_000 - seq,
    }));
    await store.send([
      message('b'),
      ...sent.map(({ name, payload, sentAt }) => ({ id: 'a', name, payload, sentAt })),
    ]);
    same(await store.messages('a'), sent);
    same(await recordOf(store, 'a'), first('a', { received: sent.length }).record);
    same(await store.write([next(first('a'), {}, { expectedReceived: 0, usedMessages: [1] })]), [false]);
    await update(store, 'a', { updatedAt: 5 }, { expectedReceived: sent.length, usedMessages: [0, 2] });
    same(await store.messages('a', 0), [sent[1], ...sent.slice(3)]);
    same(await store.messages('a', 2), sent.slice(3));
    same((await store.messages('a')).slice(0, 3), [
      { ...sent[0], usedAt: 5 },
      sent[1],
      { ...sent[2], usedAt: 5 },
    ]);
    same([(await store.messages('b', 0)).length, await store.messages('absent')], [1, []]);
  },

  async 'send tells of a repeated message, and of a document that is missing, finished or full'(store) {
    await store.write([first('a'), first('failed', FAILED), first('over', FINISHED)]);
    const once = { messageId: 'm' };
    same(await store.send(['over', 'a', 'absent', 'a', 'failed'].map((id) => message(id, once))), [
      'finished',
      'stored',
      'missing',
      'repeated',
      'stored',
    ]);
    const outcomes = await store.send(Array.from({ length: MAX_UNUSED_MESSAGES }, () => message('a')));
    same([outcomes.lastIndexOf('stored'), outcomes.at(-1)], [MAX_UNUSED_MESSAGES - 2, 'full']);
    await update(store, 'a', {}, { usedMessages: [0] });
    same(await store.send([message('a', once), message('a'), message('a')]), ['repeated', 'stored', 'full']);
    await update(store, 'a', FINISHED);
    same(await store.send([message('a', once)]), ['repeated']);
  },

  async 'a message makes due only a record that waits for one and is not leased'(store, open) {
    const jobs: Job[] = [];
    const sender = await open({ onDue: (job) => jobs.push(job) });
    const writes = [
      first('waits', { waitsFor: 'message', dueAt: NEVER, begun: true }),
      first('overdue', { waitsFor: 'message', dueAt: 5 }),
      first('sleeps', { waitsFor: 'time' }),
      first('leased', { waitsFor: 'message', leased: true }),
    ];
    await store.write(writes);
    await sender.send(writes.map(({ record }) => message(record.id)));
    same(jobs, [{ id: 'waits', version: VERSION, lane: 'initial', dueAt: 10, leased: false, begun: true }]);
    same(
      (await store.due(['initial'], 10, 10)).map(({ id, dueAt }) => `${id} ${dueAt}`),
      ['waits 10', 'overdue 5'],
    );
  },

  async 'a message that races with the write that parks its document is not missed'(store, open) {
    const sender = await open();
    const writes = Array.from({ length: 30 }, (_, n) => first(`d${n}`, { leased: true }));
    await store.write(writes);
    const parking = { leased: false, waitsFor: 'message', dueAt: NEVER } as const;
    for (const [n, write] of writes.entries()) {
      const { id } = write.record;
      const early = n % 2 ? sender.send([message(id)]) : undefined;
      const [[isParked]] = await Promise.all([
        store.write([next(write, parking, { expectedReceived: 0 })]),
        early ?? sender.send([message(id)]),
      ]);
      const { leased, dueAt, received } = await recordOf(store, id);
      same([leased, dueAt, received], [!isParked, isParked ? 10 : write.record.dueAt, 1]);
    }
  },

  async 'a checkpoint keeps its first parts, and changes only with a write that succeeds'(store) {
    await store.write([{ ...first('a'), checkpoint: { from: 0, parts: [ODD_TEXT] } }, first('b')]);
    await update(store, 'a', {}, { checkpoint: { from: 1, parts: ODD_NAMES } });
    await update(store, 'a');
    await store.write([next(first('a'), {}, { checkpoint: { from: 0, parts: ['stale'] } })]);
    same(await store.checkpoint('a'), [ODD_TEXT, ...ODD_NAMES]);
    await update(store, 'a', {}, { checkpoint: { from: 1, parts: [''] } });
    same(await store.checkpoint('a'), [ODD_TEXT, '']);
    await update(store, 'a', {}, { checkpoint: { from: 0, parts: [] } });
    same(await Promise.all(['a', 'b', 'absent'].map((id) => store.checkpoint(id))), [[], [], []]);
  },

  async 'createAll stores all or none, also when two race'(store, open) {
    const other = await open();
    const taken = await Promise.all([
      store.createAll([first('a'), first('shared'), first('y')]),
      other.createAll([first('z'), first('shared'), first('b')]),
    ]);
    ok(
      taken.includes('shared') && taken.includes(undefined),
      'One call must succeed, and the other name the id.',
    );
    same(await listAll(store, { newestFirst: true }), taken[0] ? ['b', 'shared', 'z'] : ['y', 'shared', 'a']);
    same(await store.history(taken[0] ? 'a' : 'b'), []);
    same(await store.counts(), [['initial', 3]]);
    same(await store.createAll([]), undefined);
  },

  async 'remove and prune delete all that belongs to a record'(store) {
    const ids = ['kept', 'pruned', 'removed'];
    await store.write(ids.map((id) => ({ ...first(id), checkpoint: { from: 0, parts: ['part'] } })));
    await store.send(ids.map((id) => message(id, { messageId: 'm' })));
    await update(store, 'pruned', FINISHED);
    same([await store.remove('removed', VERSION + 1), await store.remove('absent', VERSION)], [false, false]);
    same([await store.remove('removed', VERSION), await store.prune(NEVER)], [true, 1]);
    same(await store.counts(), [['initial', 1]]);
    await store.write([first('pruned'), first('removed')]);
    const sizesOf = async (id: string): Promise<number[]> =>
      [await store.history(id), await store.messages(id), await store.checkpoint(id)].map(
        ({ length }) => length,
      );
    same(await Promise.all(ids.map(sizesOf)), [
      [1, 1, 1],
      [1, 0, 0],
      [1, 0, 0],
    ]);
    same(await store.send(ids.map((id) => message(id, { messageId: 'm' }))), [
      'repeated',
      'stored',
      'stored',
    ]);
  },

  async 'tally and list follow records through every kind of change'(store, open) {
    await (await open({ workflow: 'orders2' })).write([first('a'), first('b', { leased: true })]);
    const base = { ...first('').record, waitsFor: undefined };
    const kinds = [
      {},
      { leased: true },
      { state: 'paid', waitsFor: 'time' },
      FAILED,
      { state: 'paid', leased: true },
      FINISHED,
      PAUSED,
    ] as const;
    const ids = ['m', 'c', 'x', 'a', 'k', 'z', 'e', 'b', 'q'];
    await store.write(ids.map((id) => first(id)));
    for (const stride of [1, 3]) {
      const records: StateRecord[] = [];
      for (const [n, id] of ids.entries()) {
        const { version } = await recordOf(store, id);
        await update(store, id, { ...base, ...kinds[(n * stride) % kinds.length], id, version: version + 1 });
        records.push(await recordOf(store, id));
      }
      await checkListings(store, records);
    }
    same(await store.list({ newestFirst: true, after: 'absent', limit: 1 }), []);
  },
};

function message(id: string, fields?: Partial<NewMessage>): NewMessage {
  return { id, name: 'approval', payload: '1', sentAt: 10, ...fields };
}

/** `records` are all that the store has, in the order of their push. */
async function checkListings(store: Subject, records: StateRecord[]): Promise<void> {
  const idsFor = ({ state, status, waiting }: Partial<Listing>): string[] =>
    idsOf(
      records.filter(
        (record) =>
          (state ?? record.state) === record.state &&
          (status ?? record.status) === record.status &&
          (waiting ?? !!record.waitsFor) === !!record.waitsFor,
      ),
    );
  const tallies = await store.tally();
  same(
    tallies.map(({ count }) => count),
    tallies.map((tally) => idsFor(tally).length),
  );
  same(
    tallies.reduce((sum, { count }) => sum + count, 0),
    records.length,
  );
  const filters = [
    {},
    { state: 'paid' },
    { status: 'running' },
    { waiting: true },
    { waiting: false },
  ] as const;
  for (const filter of [
    ...filters,
    ...tallies.map(({ state, status, waiting }) => ({ state, status, waiting })),
  ]) {
    same(await listAll(store, filter), idsFor(filter).sort());
    same(await listAll(store, { ...filter, newestFirst: true }), idsFor(filter).reverse());
  }
}
