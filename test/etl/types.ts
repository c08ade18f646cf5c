import t from 'tap';
import { runNode } from '../support/process.js';

t.test('the type tests of jobs pass', async (t) => {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --lib es2023 --types node';
  const tsc = ['node_modules/typescript/bin/tsc', ...flags.split(' ')];
  const { code, stdout } = await runNode([...tsc, 'test/etl/fixtures/typed-jobs.ts']);
  t.strictSame({ code, stdout }, { code: 0, stdout: '' });
});
