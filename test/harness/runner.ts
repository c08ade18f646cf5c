import { join } from 'node:path';
import t from 'tap';
import { root } from '../support/packed.js';
import { runNode } from '../support/process.js';

t.test('the runner passes only a file that runs to its end, asserts something, and is right', async (t) => {
  const test = (code) => `import t from 'tap';\n${code}\n`;
  const folder = t.testdir({
    'package.json': '{ "type": "module" }',
    'right.ts': test('t.equal(1 as number, 1);'),
    'wrong.ts': test("t.equal(1, 2, 'the failing assertion');"),
    'throws.ts': test("t.pass(); throw new Error('thrown');"),
    'killed.ts': test("t.pass(); process.kill(process.pid, 'SIGKILL');"),
    'empty.ts': '',
    fixtures: { 'no-test.ts': 'process.exit(1);' },
  });
  const { code, stdout } = await runNode([join(root, 'test/support/run.js'), folder]);
  const results = [...stdout.matchAll(/^(ok|not ok) \d+ - \S*\/(\w+)\.ts/gm)].map(([, ok, name]) => [
    name,
    ok,
  ]);
  t.strictSame(Object.fromEntries(results), {
    right: 'ok',
    wrong: 'not ok',
    throws: 'not ok',
    killed: 'not ok',
    empty: 'not ok',
  });
  t.equal(code, 1);
  t.match(stdout, 'the failing assertion');
});
