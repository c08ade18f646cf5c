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
  'In this process:',
  '  charge',
  '  approve',
  '  ship',
  '  pause',
  '  refund',
  '  it is closing time: refunded 68000',
  'Durably:',
  '  charge',
  '  approve',
  '  (killed after the first line has shipped)',
  '  ship',
  '  (woken, rather than waiting a week)',
  '  pause',
  '  remind',
  '  shipped: 2 reminded: true refunded: 0',
]);

t.strictSame(await linesOf('three-ways'), [
  'One value:  A-2 8991',
  'A CSV file: A-1 2400, A-2 8991, A-3 500, A-4 1800',
  'Two workers: A-1 2400, A-2 8991, A-3 500, A-4 1800',
]);
