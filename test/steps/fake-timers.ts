import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import t from 'tap';
import { scenarios } from './fixtures/fake-timers/scenarios.js';

const folder = 'test/steps/fixtures/fake-timers';
const names = Object.keys(scenarios);

async function outputOf(...args) {
  const env = { ...process.env, NODE_OPTIONS: '' };
  return (await promisify(execFile)(process.execPath, args, { env, timeout: 120_000 })).stdout;
}

t.test("sinon's fake timers drive every helper that waits", async (t) => {
  t.strictSame((await outputOf(`${folder}/sinon.js`)).trim().split('\n'), names);
});

t.test("node:test's fake timers drive every helper that waits", async (t) => {
  const output = await outputOf('--test-reporter=tap', `${folder}/node-test.js`);
  t.strictSame(output.match(/(?<=^ok \d+ - )\w+$/gm), names);
});

t.test("Vitest's fake timers drive every helper that waits", async (t) => {
  const args = ['run', '--dir', folder, '--reporter=tap-flat', '--no-cache'];
  const output = await outputOf('node_modules/vitest/vitest.mjs', ...args);
  t.strictSame(output.match(/(?<=^ok \d+ - .* > )\w+/gm), names);
});
