import { match, named, parallel, pipe, retry, sleep, undoable, waitFor } from 'ducted';
import { memory } from 'ducted/workflow';
import t from 'tap';
import { failing, open, recorder, sorted, waitsOf } from './fixtures/open.js';

/** Leaves two documents waiting under `before`, and sends them their message under `after`. */
async function deploy(t, before, after, options = [{}, {}]) {
  const store = memory();
  const { calls, step } = recorder();
  const old = open(t, before(step), { store, ...options[0] });
  const ids = await old.pushMany([{}, {}]);
  for (const id of ids) await waitsOf(old, id, 'message');
  await old.close();
  calls.length = 0;
  const orders = open(t, after(step), { store, ...options[1] });
  for (const id of ids) await orders.send(id, 'go');
  const rollBack = async () => (await orders.close(), open(t, before(step), { store, ...options[0] }));
  return { orders, ids, calls, rollBack };
}

const go = waitFor('go');
const unnamed = (step) => (ctx) => step(ctx);

const FITTING = {
  'added, removed and reordered steps': [
    (step) => ({
      first: step('first'),
      inner: pipe(step('one'), step('two'), go, step('three')),
      last: step('last'),
    }),
    (step) => ({
      last: step('last'),
      inner: pipe(step('new'), step('one'), go, step('two')),
      added: step('added'),
    }),
    ['two', 'added'],
  ],
  'branches that are reordered, added, or gone after their end': [
    (step) => ({ all: parallel([step('gone'), step('kept'), named('wait', pipe(go, step('after')))]) }),
    (step) => ({ all: parallel([named('wait', pipe(go, step('after'))), step('added'), step('kept')]) }),
    ['added', 'after'],
  ],
  'an undoable step that is gone after its end': [
    (step) => ({ pay: undoable(step('charge'), step('refund')), go }),
    (step) => ({ go, last: step('last') }),
    ['last'],
  ],
  'a choice that would now be another': [
    (step) => ({ route: match(() => 'air', { air: pipe(go, step('fly')), sea: step('sail') }) }),
    (step) => ({ route: match(() => 'sea', { sea: step('sail'), air: pipe(go, step('fly')) }) }),
    ['fly'],
  ],
};

for (const [title, [before, after, expected]] of Object.entries(FITTING)) {
  t.test(`sleeping documents go on under ${title}`, async (t) => {
    const { orders, ids, calls } = await deploy(t, before, after);
    for (const id of ids) await orders.result(id);
    t.strictSame(sorted(calls), sorted([...expected, ...expected]));
    t.strictSame(orders.logged, []);
  });
}

const MISFITTING = {
  'a state is gone': [() => ({ go }), () => ({ renamed: go })],
  'a nested name is gone': [() => ({ inner: pipe({ go }) }), () => ({ inner: pipe({ renamed: go }) })],
  'the number of unnamed steps has changed': [
    (step) => ({ inner: pipe(unnamed(step('one')), pipe(go)) }),
    (step) => ({ inner: pipe(unnamed(step('new')), unnamed(step('one')), pipe(go)) }),
  ],
  'a name is now there twice': [() => ({ inner: pipe(go) }), () => ({ inner: pipe(go, go) })],
  'a helper is another': [() => ({ inner: pipe({ go }) }), () => ({ inner: pipe({ go: sleep(1) }) })],
  'a case is gone': [
    () => ({ route: match(() => 'air', { air: go }) }),
    (step) => ({ route: match(() => 'air', {}, step('other')) }),
  ],
  'a waiting branch is gone': [
    (step) => ({ all: parallel([go, step('one')]) }),
    (step) => ({ all: parallel([step('one'), step('two')]) }),
  ],
};

for (const [title, [before, after]] of Object.entries(MISFITTING)) {
  t.test(`a document waits for its definition if ${title}`, async (t) => {
    const { orders, ids, calls, rollBack } = await deploy(t, before, after);
    for (const id of ids)
      t.match(await waitsOf(orders, id, 'definition'), [{ error: { message: /this definition lacks/ } }]);
    t.equal((await orders.list({ waiting: true, status: 'running' })).length, 2);
    t.strictSame(calls, []);
    const mended = await rollBack();
    t.equal(orders.logged.length, 1, 'the worker warns once');
    for (const id of ids) t.strictSame(await mended.result(id, { signal: AbortSignal.timeout(20_000) }), {});
  });
}

t.test('a failure that needs an undo which is gone waits for it', async (t) => {
  const { orders, ids, calls, rollBack } = await deploy(
    t,
    (step) => ({ pay: undoable(retry(step('charge')), step('refund')), go, ship: step('ship', failing()) }),
    (step) => ({ go, ship: step('ship', failing()) }),
  );
  for (const id of ids)
    t.match(await waitsOf(orders, id, 'definition'), [{ error: { message: /the undo of pay/ } }]);
  const mended = await rollBack();
  for (const id of ids) await t.rejects(mended.result(id), { message: 'broken' });
  t.strictSame(calls, ['ship', 'ship', 'refund', 'refund']);
});

t.test('an added step is found by its name in the option steps', async (t) => {
  const steps = () => ({ plan: (ctx) => (ctx.append(go), ctx.done()) });
  const { orders, ids, rollBack } = await deploy(t, steps, steps, [
    { steps: { approval: go } },
    { steps: [go] },
  ]);
  t.match(await waitsOf(orders, ids[0], 'definition'), [
    { error: { message: /"approval" in the option steps/ } },
  ]);
  t.strictSame(await (await rollBack()).result(ids[0]), {});
});
