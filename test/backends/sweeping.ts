import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { memory, workflow } from 'ducted/workflow';
import { eventually, gate } from '../support/waiting.js';
import { idsOf } from './fixtures/records.js';

// They wait for sweeps, so they run side by side.
t.jobs = 10;

/** A workflow of one transition, on a queue that notes the ids that it is given, and loses the first job of 'lost'. */
function open(t, handler) {
  const [added, jobs, pops] = [[], [], []];
  const deliver = () => {
    while (jobs.length && pops.length) pops.shift()(null, jobs.shift());
  };
  const queue = {
    push(_name, job, done) {
      if (job.id !== 'lost' || added.includes('lost')) jobs.push(job);
      added.push(job.id);
      deliver();
      done();
    },
    pop: (name, callback) => name.endsWith('initial') && (pops.push(callback), deliver()),
  };
  const store = memory();
  const sweeps = { count: 0 };
  const counting = async (name) => {
    const opened = await store.open(name);
    const due = opened.due.bind(opened);
    return Object.assign(opened, { due: (...args) => (sweeps.count++, due(...args)) });
  };
  const flow = workflow('orders', {
    store: { open: counting },
    queue,
    concurrency: 1,
    leaseMs: 2000,
    error() {},
  });
  t.teardown(() => flow.close());
  return { flow: flow.on('initial', handler, { next: 'done' }), added, sweeps };
}

void t.test('a backlog is not queued again, however old it is', async (t) => {
  const held = gate();
  const { flow, added, sweeps } = open(t, async () => held);
  const ids = await flow.pushMany(idsOf(20).map((id) => ({ id })));
  await eventually(() => sweeps.count > 6);
  held.open();
  await Promise.all(ids.map((id) => flow.result(id)));
  // The first is left out: on a busy machine its lease may lapse.
  t.strictSame(
    added.filter((id) => id !== 'd0'),
    ids.slice(1),
  );
});

void t.test('a lost job is queued again when the queue runs dry', async (t) => {
  const { flow } = open(t, async () => {});
  t.strictSame(await flow.result(await flow.push({ id: 'lost' })), { id: 'lost' });
});

void t.test('a lost job is queued again while later ones keep the worker busy', async (t) => {
  const { flow, added } = open(t, async () => {
    await flow.push({});
    await sleep(20);
  });
  await flow.pushMany([{ id: 'lost' }, {}]);
  await flow.result('lost');
  t.equal(added.filter((id) => id === 'lost').length, 2);
});
