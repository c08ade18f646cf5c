import { setImmediate as tick } from 'node:timers/promises';
import t from 'tap';
import { KeyedMutex, Mutex } from '../../dist/base/mutex.js';

t.test('a free mutex runs a synchronous task at once, and stays free', async (t) => {
  const mutex = new Mutex();
  const ran = [];
  t.equal(
    mutex.run(() => void ran.push(1)),
    undefined,
  );
  t.strictSame(ran, [1]);
  t.equal(mutex.pending, undefined);
});

t.test('a mutex starts a task only when the one before has settled, even by failing', async (t) => {
  const mutex = new Mutex();
  const ran = [];
  let fail;
  const first = mutex.run(() => new Promise((_, reject) => (fail = reject)));
  const second = mutex.run(async () => ran.push('second'));
  await tick();
  t.strictSame(ran, []);
  fail(new Error('first failed'));
  await t.rejects(first, { message: 'first failed' });
  t.equal(await second, 1);
  t.equal(mutex.pending, undefined);
});

t.test(
  'a keyed mutex orders the tasks of one key only, and idle() waits for those added meanwhile',
  async (t) => {
    const mutex = new KeyedMutex();
    const ran = [];
    let finish;
    mutex.run('a', () => new Promise((resolve) => (finish = resolve)));
    mutex.run('a', async () => {
      ran.push('a');
      mutex.run('c', () => tick().then(() => ran.push('c')));
    });
    const idle = mutex.idle();
    await mutex.run('b', async () => ran.push('b'));
    finish();
    await idle;
    t.strictSame(ran, ['b', 'a', 'c']);
  },
);
