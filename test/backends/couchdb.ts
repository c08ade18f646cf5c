import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { pipe, waitFor } from 'ducted';
import { durable, workflow } from 'ducted/workflow';
import { couchdb } from 'ducted/workflow/couchdb';
import { fleet } from '../support/fleet.js';
import { exactly } from '../support/patterns.js';
import { gate } from '../support/waiting.js';
import { couchFor } from './fixtures/couch.js';
import { listen } from './fixtures/ports.js';
import { idsOf, LONG_NAMES, pushed } from './fixtures/records.js';

const { server, options, request, get } = await couchFor(t);
const rowsOf = async (db) => (await get(`${db}/_all_docs?include_docs=true`)).rows;

await t.test('creates its database on first use, also in a race', async (t) => {
  const race = options('race');
  const stores = Array.from({ length: 4 }, () => couchdb({ ...race, url: `${race.url}/` }));
  t.equal((await get('race')).error, 'not_found');
  await Promise.all(stores.map((store) => store.open('orders')));
  t.equal((await get('race')).doc_count, 3);
});

await t.test('with mustExist, makes no database and adds nothing to a foreign one', async (t) => {
  const couch = couchdb(options('absent'));
  const open = () => couch.open('orders', { mustExist: true, groupConcurrency: 1, onDue() {} });
  await t.rejects(open, { code: 'NO_STORE' });
  t.equal((await get('absent')).error, 'not_found');
  await couch.save({ _id: 'foreign' });
  await t.rejects(open, { code: 'NO_STORE' });
  t.equal((await get('absent')).doc_count, 1);
  await couch.open('orders');
  await t.resolves(open);
});

await t.test("raises an older database's format, and replaces its views", async (t) => {
  const couch = couchdb(options('older'));
  await couch.save({ _id: 'ducted:format', format: 1 });
  await request('POST', 'older/_bulk_docs', '{"docs":[{"_id":"_design/ducted-1-due"}]}');
  await couch.open('orders');
  t.match(
    (await rowsOf('older')).map(({ doc }) => doc),
    exactly({ _id: '_design/ducted-2-due' }, { _id: '_design/ducted-2-states' }, { format: 2 }),
  );
});

await t.test('keeps a document as a plain CouchDB document, under its revision', async (t) => {
  const docs = couchdb(options('plain'));
  const saved = await docs.save({ id: 7, name: 'Ada' });
  t.strictSame(await get('plain/7'), { _id: '7', _rev: saved._rev, id: 7, name: 'Ada' });
  t.strictSame(await docs.load(7), saved);
  t.equal(await docs.load('absent'), undefined);
  await docs.save({ ...saved, name: 'Grace' });
  await t.rejects(docs.save({ ...saved, name: 'stale' }), { code: 'CONFLICT' });
  await t.rejects(docs.save({ _id: 'x', id: 'y' }), { code: 'BAD_ARGUMENT' });
});

await t.test('keeps the ids and fields that CouchDB reserves, or that a path cannot hold', async (t) => {
  const docs = couchdb(options('reserved'));
  const fields = { _secret: 1, _deleted: true, $reserved: 2, $ducted: 'date', at: new Date(0) };
  const ids = ['_x', 'ducted:id:_x', '_design/x', 'my_local/a?b', '..', '.'];
  for (const _id of ids) await docs.save({ _id, ...fields, mine: _id });
  for (const _id of ids) t.hasStrict(await docs.load(_id), { _id, ...fields, mine: _id });
});

await t.test('a document that is there already keeps its attachments through a workflow', async (t) => {
  const docStore = couchdb(options('attached'));
  const _attachments = { 'a.txt': { content_type: 'text/plain', data: btoa('hello') } };
  await docStore.save({ _id: 'a', count: 1, _attachments });
  const flow = workflow<{ _id: string; count?: number }>('orders', { docStore, stateStore: docStore });
  t.teardown(() => flow.close());
  flow.on('initial', async ({ data }) => void (data.count += 1), { next: 'done' });
  await flow.result(await flow.push({ _id: 'a' }));
  t.equal((await get('attached/a')).count, 2);
  t.equal(await (await request('GET', 'attached/a/a.txt')).text(), 'hello');
});

await t.test(
  'takes the longest names, and keeps a large document out of the JSON that CouchDB limits',
  async (t) => {
    const [name, initialState, id] = LONG_NAMES;
    const flow = workflow(name, { stateStore: couchdb(options('large')), initialState });
    t.teardown(() => flow.close());
    flow.on(initialState, async () => {}, { next: 'done' });
    const text = 'é"'.repeat(200_000);
    t.ok((await flow.result(await flow.push({ id, text }))).text === text);
    t.match(await flow.list(), exactly({ id }));
    t.ok(JSON.stringify(await rowsOf('large')).length < 20_000);
  },
);

await t.test('finds what is due behind a backlog in another lane, and prunes more than a page', async (t) => {
  const store = await couchdb(options('backlog')).open('orders');
  const parked = idsOf(210).map((id) => pushed(id, { lane: 'other' }));
  const mine = [pushed('new', { dueAt: 5 }), pushed('held', { dueAt: 9, leased: true })];
  await store.write([...parked, ...mine, pushed('retry', { dueAt: 7, begun: true })]);
  const due = exactly({ id: 'held' }, { id: 'retry', begun: true }, { id: 'new' });
  t.match(await store.due(['initial'], 10, 5), due);
  t.match(await store.due(['initial', 'other'], 10, 2), exactly({ id: 'held' }, { id: 'retry' }));

  const ended = { version: 2, status: 'finished', lane: null };
  await store.write(parked.map(({ record }) => ({ record: { ...record, ...ended }, expected: 1 })));
  t.equal(await store.prune(10), 210);
  t.equal((await rowsOf('backlog')).length, 6, 'the format, two views and three documents are left');
});

await t.test('refuses a newer format, also once it is open, and leaves it untouched', async (t) => {
  const couch = couchdb(options('newer'));
  const store = await couch.open('orders');
  await store.write([pushed('a', { status: 'finished', lane: null })]);
  await couch.save({ ...(await couch.load('ducted:format')), format: 99 });
  const before = await rowsOf('newer');
  for (const call of [() => couch.open('orders'), () => store.write([pushed('b')]), () => store.prune(10)])
    await t.rejects(call, { code: 'NEWER_FORMAT' });
  t.strictSame(await rowsOf('newer'), before);
});

await t.test('names the stores that have what it lacks', async (t) => {
  const orders = workflow('orders', { stateStore: couchdb(options()) });
  t.teardown(() => orders.close());
  const id = await orders.push({});
  const refusal = { code: 'UNSUPPORTED', message: /Use sqlite\(\), postgres\(\)/ };
  await t.rejects(orders.send(id, 'note'), refusal);
  await t.rejects(orders.remove(id), refusal);
  const waiting = durable(pipe({ answer: waitFor('approval') }).named('waiting'), {
    stateStore: couchdb(options()),
    error() {},
  });
  t.teardown(() => waiting.close());
  await t.rejects(waiting.push({}), refusal);
  await t.rejects(orders.list({ waiting: true }), refusal);
  await t.rejects(orders.push({}, {}, { group: 'ada' }), refusal);
});

await t.test('pushMany waits for the claim of another process, and then stores all or nothing', async (t) => {
  const stateStore = couchdb(options());
  const [orders, other] = [workflow('orders', { stateStore }), await stateStore.open('orders')];
  t.teardown(() => orders.close());
  const release = await other.claim(['shared']);
  const pushing = orders.pushMany([{ id: 'own' }, { id: 'shared' }]);
  const refused = t.rejects(pushing, { code: 'DUPLICATE' });
  await sleep(300);
  t.strictSame(await other.write([pushed('shared')]), [true]);
  await release();
  await refused;
  await t.rejects(orders.state('own'), { code: 'NOT_FOUND' });

  // This one is never released, as by a process that has died.
  const { restore } = t.capture(Date, 'now', () => 0);
  await other.claim(['own']).finally(restore);
  t.strictSame(await orders.pushMany([{ id: 'own' }]), ['own']);
});

await t.test('sends the login, and explains a refusal', async (t) => {
  const heard = gate();
  const body = '{"error":"unauthorized","reason":"Name or password is incorrect."}';
  const { port } = await listen(t, (socket) =>
    socket.once('data', (request) => {
      heard.open(`${request}`);
      socket.end(
        `HTTP/1.1 401 No\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      );
    }),
  );
  const docs = couchdb({ url: `http://ada:p%40ss@127.0.0.1:${port}/couch`, db: 'a/b' });
  await t.rejects(docs.load('a'), { code: 'CANNOT_CONNECT', message: /Check the user and the password/ });
  t.match(await heard, 'GET /couch/a%2Fb HTTP');
  t.match(await heard, `Basic ${btoa('ada:p@ss')}`);
});

await t.test('workers outlast a kill and a restart of the server', async (t) => {
  const flock = await fleet(t, { couchdb: options('fleet') }, { concurrency: 5, leaseMs: 5000 });
  const ids = await flock.push(60);
  const [victim] = flock.start();
  await flock.reach(5);
  await flock.kill(victim);
  await server?.restart();
  await flock.reach(ids.length);
  await flock.check(ids);
});
