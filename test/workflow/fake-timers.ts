// On memory() nothing polls, so fake timers can skip days.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { memory, workflow } from 'ducted/workflow';
import t from 'tap';
import { runNode } from '../support/process.js';
import { scenarios } from './fixtures/fake-time.js';

const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url));
const count = Object.keys(scenarios).length;

for (const library of ['sinon', 'node']) {
  for (const when of ['before', 'after']) {
    await t.test(`workflows run under ${library}'s timers, faked ${when} ducted is loaded`, async (t) => {
      const ended = await runNode(['--no-warnings', pathOf('fixtures/fake-clocks.js'), library, when]);
      t.hasStrict(ended, { code: 0, stdout: `${count} passed\n`, stderr: '' });
    });
  }
}

await t.test(
  "workflows run under Vitest's timers, also with nextTick and queueMicrotask faked",
  async (t) => {
    const vitest = pathOf('../../node_modules/vitest/vitest.mjs');
    const options = [
      '--root',
      pathOf('fixtures/vitest'),
      '--pool=threads',
      '--no-cache',
      '--no-color',
      '--testTimeout=60000',
    ];
    t.match(await runNode([vitest, 'run', ...options]), { code: 0, stdout: `${count * 2} passed` });
  },
);

await t.test('an endless loop on memory() lets timers fire', async (t) => {
  let rounds = 0;
  const orders = workflow('orders', { store: memory() }).on('initial', async () => rounds++, {
    next: 'initial',
  });
  await orders.push({});
  await sleep(1);
  await orders.close();
  t.ok(rounds > 0);
});

await t.test('an idle worker on memory() keeps the process alive until it is closed', async (t) => {
  const program = `import { memory, workflow } from '${import.meta.resolve('ducted/workflow')}';
    const orders = workflow('orders', { store: memory() }).on('initial', async () => {});
    setTimeout(() => orders.close().then(() => console.log('closed')), 200).unref();`;
  t.hasStrict(await runNode(['--input-type=module', '-e', program]), { code: 0, stdout: 'closed\n' });
});
