// Where CouchDB is stricter than PouchDB. Each test first shows that the server is so.
import { once } from 'node:events';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { eventually } from '../support/waiting.js';
import { couchFor } from './fixtures/couch.js';
import { pushed } from './fixtures/records.js';

const { store, request, get } = await couchFor(t);
const textAt = async (path) => (await request('GET', path)).text();
const attachment = (text) => ({ content_type: 'application/octet-stream', data: btoa(text) });

function open(t, options) {
  const flow = workflow<Record<string, any>>('orders', { error() {}, ...options });
  t.teardown(() => flow.close());
  return flow;
}

await t.test('keeps lone surrogates, in values and keys at any depth, and in states', async (t) => {
  const couch = store('surrogates');
  const odd = {
    '\ud800': 1,
    text: 'a\udc00',
    deep: [{ '\udbff': ['\ud800'] }],
    map: new Map([['\ud800', 1]]),
  };
  const lookalike = { $ducted: 'json', value: '1' };
  const saved = await couch.save({ _id: 'a', ...odd, lookalike, plain: '😀' });
  t.equal((await request('PUT', 'surrogates/raw', '{"text":"\\ud800"}')).status, 400);
  t.strictSame(await couch.load('a'), saved);
  t.equal((await get('surrogates/a')).plain, '😀');
  await t.rejects(couch.save({ _id: '\ud800' }), { code: 'BAD_ARGUMENT', message: /lone surrogate/ });

  const states = await couch.open('orders');
  await states.write([
    { ...pushed('a', { detail: '"\ud800"' }), entry: { seq: 0, detail: '{}', doc: '"\udc00"' } },
  ]);
  t.hasStrict(await states.load(['a'], true), [{ record: { detail: '"\ud800"' }, doc: '"\udc00"' }]);
});

for (const [name, options] of [
  ['beside a state store', (docStore) => ({ docStore, store: memory() })],
  ['with the state inside', (docStore) => ({ docStore })],
] as const) {
  const db = name.split(' ')[0];

  await t.test(`another program's long integers keep their digits, ${name}`, async (t) => {
    const docStore = store(`${db}_integers`);
    await docStore.load('a');
    const fields = '"user":9007199254740993,"seen":[-9223372036854775807,1],"count":18446744073709551615';
    await request(
      'PUT',
      `${db}_integers/a`,
      `{${fields},"round":100000000000000000000,"text":"9007199254740993"}`,
    );
    const change = async ({ data }) => {
      data.seen.reverse();
      data.count += 2n;
      data.mine = 2n ** 70n;
    };
    const flow = open(t, options(docStore)).on('initial', change, { next: 'done' });
    const doc = await flow.result(await flow.push({ _id: 'a' }));
    t.hasStrict(doc, { user: 9007199254740993n, round: 1e20, text: '9007199254740993', mine: 2n ** 70n });
    const changed = '"user":9007199254740993,"seen":[1,-9223372036854775807],"count":18446744073709551617';
    t.match(await textAt(`${db}_integers/a`), changed);
    t.strictSame((await get(`${db}_integers/a`)).mine, { $ducted: 'bigint', value: `${2n ** 70n}` });
    await flow.back('a', 'initial');
    t.match(await textAt(`${db}_integers/a`), fields);
  });

  await t.test(`back restores attachments that were changed or deleted, ${name}`, async (t) => {
    const docStore = store(`${db}_attached`);
    const names = ['changed', 'deleted', 'kept'];
    await docStore.save({
      _id: 'a',
      _attachments: Object.fromEntries(names.map((name) => [name, attachment(name)])),
    });
    const edit =
      (text) =>
      async ({ data }) => {
        delete data._attachments.deleted;
        Object.assign(data._attachments, { changed: attachment(text), added: attachment(text) });
      };
    const flow = open(t, options(docStore))
      .on('initial', async ({ data }) => void (data.checked = true), { next: 'one' })
      .on('one', edit('one'), { next: 'two' })
      .on('two', edit('two'), { next: 'done' });
    await flow.push({ _id: 'a' });
    for (const round of ['first', 'second']) {
      await flow.result('a');
      t.equal(await textAt(`${db}_attached/a/changed`), 'two');
      await flow.back('a', 'initial');
      t.strictSame(Object.keys((await get(`${db}_attached/a`))._attachments).sort(), names);
      t.strictSame(await Promise.all(names.map((name) => textAt(`${db}_attached/a/${name}`))), names, round);
      await flow.play('a');
    }
    await flow.result('a');
  });
}

await t.test('refuses a stub whose data compaction has discarded, and changes nothing', async (t) => {
  const docs = store('compacted');
  await docs.save({ _id: 'a', _attachments: { photo: attachment('old') } });
  const old = await docs.load('a');
  const { _rev } = await docs.save({ ...old, _attachments: { photo: attachment('new') } });
  t.equal((await request('PUT', 'compacted/a', JSON.stringify({ ...old, _rev }))).status, 412);
  await request('POST', 'compacted/_compact');
  await eventually(async () => (await get(`compacted/a?rev=${old._rev as string}`)).error);
  const refusal = { code: 'STORE_FAILED', message: /attachment "photo". Compaction/, cause: { code: 412 } };
  await t.rejects(docs.save({ ...old, _rev }), refusal);
  t.equal(await textAt('compacted/a/photo'), 'new');
});

await t.test('a document that is too large is refused with its status', async (t) => {
  const refusal = { code: 'STORE_FAILED', message: /too large/, cause: { code: 413 } };
  await t.rejects(store().save({ _id: 'a', text: 'x'.repeat(8_000_001) }), refusal);
});

await t.test('runs documents in a partitioned database', async (t) => {
  const both = store('partitioned');
  await request('PUT', 'partitioned?partitioned=true&n=1');
  const flow = open(t, { docStore: both, stateStore: both }).on('initial', async () => {}, { next: 'done' });
  await flow.result(await flow.push({ _id: 'shop:1' }));
  t.strictSame(await flow.counts(), { done: 1 });
  await t.rejects(flow.push({ _id: 'plain' }), { code: 'STORE_FAILED', message: /partition:id/ });
});

await t.test('goes on in a database that was deleted, or deleted and made again', async (t) => {
  const flow = open(t, { stateStore: store('remade') }).on('initial', async () => {}, { next: 'done' });
  await flow.result(await flow.push({}));
  for (const methods of [['DELETE', 'PUT'], ['DELETE']]) {
    for (const method of methods) await request(method, 'remade?n=1');
    await flow.result(await flow.push({}));
    t.strictSame(await flow.counts(), { done: 1 });
  }
});

await t.test('creates a database with one copy, and warns of one that has more', async (t) => {
  await store('single').open('orders');
  t.equal((await get('single')).cluster.n, 1);

  const replicated = store('replicated');
  await request('PUT', 'replicated?n=3');
  if ((await get('replicated')).cluster?.n !== 3)
    return t.comment('The server has too few nodes for more copies.');
  const [[warning]] = await Promise.all([once(process, 'warning'), replicated.open('orders')]);
  t.match(warning, { code: 'DUCTED_COUCHDB_REPLICAS', message: /keeps 3 copies.*n=1/ });
});
