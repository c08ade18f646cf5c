// What the listeners of a durable pipe's workflow hear.
import { pipe, sleep } from 'ducted';
import { durable, memory } from 'ducted/workflow';
import t from 'tap';

await t.test(
  'the workflow tells of each end and failure once, with the id, and hears what bubbles',
  async (t) => {
    async function check(ctx) {
      ctx.emit('checked', ctx.data.id);
      if (ctx.data.id === 'bad') throw new Error('refused');
    }
    const steps = pipe({ nap: sleep(1), inner: pipe({ check }) }).named('orders');
    const orders = durable(steps, { store: memory(), error() {} });
    t.teardown(() => orders.close());
    const heard = [];
    steps.on('ducted:end', ({ id }) => heard.push(`pipe: end of ${id}`));
    orders.events.on('ducted:end', (_, { id, status }) => heard.push(`${id} ${status}`));
    orders.events.on('ducted:error', ({ message }, _, { id }) => heard.push(`${id}: ${message}`));
    orders.events.on('checked', (id: string) => heard.push(`${id} checked`));

    await orders.result(await orders.push({ id: 'good' }));
    t.strictSame(heard.splice(0), ['good checked', 'pipe: end of good', 'good finished']);
    await t.rejects(orders.result(await orders.push({ id: 'bad' })), { message: 'refused' });
    t.strictSame(heard, ['bad checked', 'pipe: end of bad', 'bad: refused', 'bad failed']);
  },
);
