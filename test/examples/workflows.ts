import t from 'tap';
import { runNode } from '../support/process.js';

async function linesOf(example) {
  const { code, stdout, stderr } = await runNode([
    new URL(`../../docs/examples/${example}/main.js`, import.meta.url),
  ]);
  t.strictSame({ code, stderr }, { code: 0, stderr: '' }, example);
  return stdout.trimEnd().split('\n');
}

t.strictSame(await linesOf('orders'), [
  'orders A-2: failed in paid: 499.5 is no whole number of cents',
  'With the bug: { error: 1, invoiced: 2 }',
  'A-2: initial -> paid',
  'A-2: paid -> error (failure)',
  'A-2: error -> paid (rewind)',
  'A-2: paid -> initial (rewind)',
  'A-2: initial -> paid',
  'A-2: paid -> invoiced',
  'Mended: { invoiced: 3 }',
  'Ledger: [ 1200, 499.5, 250, -499.5, 500 ]',
]);

t.strictSame(await linesOf('three-ways'), [
  'One value:  A-2 8991',
  'A CSV file: A-1 2400, A-2 8991, A-3 500, A-4 1800',
  'Two workers: A-1 2400, A-2 8991, A-3 500, A-4 1800',
]);
