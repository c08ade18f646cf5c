import t from 'tap';
import { each, match, named, parallel, pipe, race, retry, sleep, undoable, waitFor, when } from 'ducted';
import { durable, memory, workflow } from 'ducted/workflow';
import { aborted, eventually } from '../support/waiting.js';
import { serveInspector } from './fixtures/serve.js';

const noop = () => async () => {};
const fail = () => async () => {
  throw new Error('No box');
};

/** A line for each step that has a mark. */
function linesOf(steps, above = '') {
  return steps.flatMap(({ name, mark, note, children }) => [
    ...(mark ? [`${above}${name}: ${[mark, note].filter(Boolean).join(', ')}`] : []),
    ...linesOf(children, `${above}${name} > `),
  ]);
}

/** Pushes the document A. `viewOnce` gives its view as soon as that passes a test. */
async function start(t, orders) {
  t.teardown(() => orders.close({ timeoutMs: 0 }));
  const served = await serveInspector(t, orders);
  await orders.push({ id: 'A' });
  const viewOnce = async (test) => {
    let view;
    await eventually(async () => test((view = await served.get('document', { id: 'A' }))));
    return view;
  };
  return { ...served, viewOnce };
}

const open = (steps, options) =>
  durable(pipe(steps).named('orders'), { store: memory(), error() {}, ...options });

t.test('each branch, case and item shows where it stands', async (t) => {
  const all = parallel([
    async function quick() {},
    when(
      () => true,
      when(() => false, noop(), pipe(noop(), sleep('1h'), noop())),
    ),
    match(() => 'post', { mail: waitFor('sent'), post: waitFor('sent') }),
    named(
      'lines',
      each(
        () => [1, 2, 3],
        when((number) => number > 2, sleep('1h')),
      ),
    ),
    named('flaky', retry(fail(), { delayMs: 3_600_000 })),
    async function slow({ signal }) {
      await aborted(signal);
    },
  ]);
  const { viewOnce, post } = await start(t, open({ first: noop(), all, last: noop() }));
  t.strictSame(linesOf((await viewOnce(({ waiting }) => waiting.length === 4)).steps), [
    'first: done',
    'all: running',
    'all > quick: done',
    'all > #2: waiting',
    'all > #2 > otherwise: waiting',
    'all > #2 > otherwise > #1: done',
    'all > #2 > otherwise > sleep: waiting',
    'all > match: waiting',
    'all > match > waitFor: waiting',
    'all > lines: waiting, 2 items done',
    'all > flaky: waiting',
    'all > slow: running',
  ]);
  await post('cancel', { id: 'A' });
  const { steps } = await viewOnce(({ status }) => status === 'paused');
  const cases = steps[1].children[2].children.map(({ tags, mark }) => [tags[0], mark]);
  t.strictSame(cases, [
    ['mail', undefined],
    ['post', 'paused'],
  ]);
});

t.test('inside a state, the data is that of the checkpoint, and past waits mark their steps', async (t) => {
  const ask = async ({ data, meta }) => void (data.asked = meta.asked = true);
  const approve = when(() => true, pipe({ ask, answer: waitFor('approval') }));
  const first = race([sleep('1h'), waitFor('go')]);
  const { viewOnce, get, post } = await start(t, open({ approve, first, pause: sleep('1h') }));
  await viewOnce(({ waiting }) => waiting.length);
  const keysOf = async (part) => (await get('value', { id: 'A', part })).children.map(({ key }) => key);
  t.strictSame([await keysOf('doc'), await keysOf('meta')], [['id', 'asked'], ['asked']]);
  await post('send', { id: 'A', name: 'approval' });
  await viewOnce(({ waiting }) => waiting.length === 2);
  await post('send', { id: 'A', name: 'go' });
  const { steps } = await viewOnce(({ state, waiting }) => state === 'pause' && waiting.length);
  t.strictSame(linesOf(steps), [
    'approve: done',
    'approve > ask: done',
    'approve > answer: done',
    'first: done',
    'pause: waiting',
  ]);
});

for (const undoOnFailure of [true, false]) {
  t.test(`a failure is shown where it arose, with undoOnFailure: ${undoOnFailure}`, async (t) => {
    const ship = pipe({ pick: noop(), pack: fail(), post: noop() });
    const orders = open({ check: noop(), charge: undoable(noop(), noop()), ship }, { undoOnFailure });
    const { viewOnce, get } = await start(t, orders);
    const { steps, failedAt, timeline } = await viewOnce(({ status }) => status === 'failed');
    t.strictSame(linesOf(steps), [
      'check: done',
      `charge: ${undoOnFailure ? 'undone' : 'done'}`,
      'ship: failed',
      'ship > pick: done',
      'ship > pack: failed',
    ]);
    t.strictSame(failedAt, { path: ['ship', 'pack'], playsFrom: undoOnFailure ? 'charge' : 'ship' });
    t.equal(timeline.at(-1).note, undoOnFailure ? 'undone back to charge' : undefined);
    t.strictSame(
      (await get('overview')).failures.map(({ state }) => state),
      ['ship'],
    );
  });
}

t.test('a wait in a handler of on() is shown in the transition that was taken', async (t) => {
  const orders = workflow('orders', { store: memory() })
    .on('initial', noop(), { next: 'cheap', condition: () => false })
    .on('initial', pipe({ ask: noop(), pause: sleep('1h') }), { next: 'dear' });
  const { viewOnce } = await start(t, orders);
  t.strictSame(linesOf((await viewOnce(({ waiting }) => waiting.length)).steps), [
    'initial: waiting',
    'initial > to dear: waiting',
    'initial > to dear > ask: done',
    'initial > to dear > pause: waiting',
  ]);
});

t.test('a document in a state that a deploy has removed waits for its definition', async (t) => {
  const store = memory();
  const before = open({ pause: sleep('1h'), last: noop() }, { store });
  await (await start(t, before)).viewOnce(({ waiting }) => waiting.length);
  const after = open({ last: noop() }, { store, work: false });
  t.teardown(() => after.close());
  const { get } = await serveInspector(t, after);
  t.hasStrict((await get('document', { id: 'A' })).waiting[0], {
    for: 'definition',
    path: ['orders', 'pause'],
  });
  t.hasStrict((await get('overview')).waits[0], { for: 'definition', state: 'pause', count: 1 });
});
