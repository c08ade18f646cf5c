import { existsSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { CONTROL, installCommand, jsonLines } from './fixtures/project.js';

const project = await installCommand({ link: ['better-sqlite3'] });
const orders = (files = {}) =>
  project({
    ...files,
    'scripts/orders.js': `
      import { workflow } from 'ducted/workflow';
      const pay = async ({ data, signal }) => {
        console.error('paying', JSON.stringify(data.hold));
        if (data.hold) await new Promise((resolve) => {
          process.stdin.once('data', resolve);
          signal.onabort = () => resolve(console.error('aborted'));
        });
        data.paid = true;
      };
      export default ({ fixed, work }) => workflow('orders', { work })
        .on('initial', pay, { next: 'paid', undo: async () => console.error('refunded') })
        .on('paid', async ({ data }) => {
          if (data.bug && !fixed) throw Object.assign(new Error(data.bug), { code: 'BUG' });
        }, { next: 'shipped' });`,
  });
const stop = (worker) => (worker.kill('SIGINT'), worker.ended);
const timeless = (text) => text.replace(/\d{4}-\S+Z/g, 'T'.repeat(20)).replace(/[\d.]+ m?s$/gm, 'D');

t.test('push puts documents in a group', async (t) => {
  const { json } = orders();
  await json('push orders [{"id":"A"},{"id":"B"}] --group ada');
  await json('push orders {"id":"C"} --meta {} --group ada');
  const waiting = await json('status orders --waiting');
  t.strictSame(
    waiting.map(({ id, group }) => `${id} ${group}`),
    ['B ada', 'C ada'],
  );
});

t.test('a document fails, is taken back, and is played to its end', async (t) => {
  const { ducted, json, start } = orders();
  t.hasStrict(await ducted('push orders {"id":"A"} --meta {"by":"me"}'), {
    code: 0,
    stdout: 'A\n',
    stderr: '',
  });
  t.strictSame(await json('push orders [{"id":7,"bug":"broken"}]'), [7]);
  t.strictSame(await json('status orders'), { initial: 2 }, 'only work runs handlers');

  const worker = start('work orders --json');
  t.strictSame(await json('result orders A'), { id: 'A', paid: true });
  t.match(await ducted('result orders 7'), { code: 1, stderr: /ducted: broken/ });
  const { code, stdout } = await stop(worker);
  t.equal(code, 0);
  t.match(
    jsonLines(stdout).filter(({ id }) => id === 7),
    exactly(
      { event: 'transition', from: 'initial', to: 'paid' },
      { event: 'error', error: { code: 'BUG', message: 'broken' } },
      { event: 'end', state: 'error', status: 'failed' },
    ),
  );

  t.hasStrict(await ducted('status orders'), {
    stdout: 'STATE    DOCUMENTS\nerror            1\nshipped          1\n',
  });
  t.equal(
    timeless((await ducted('status orders --status failed')).stdout),
    `ID  STATE  STATUS  UPDATED\n7   error  failed  ${'T'.repeat(20)}\n`,
  );
  t.match(await ducted('status orders 7'), {
    stdout: /^last error +broken \(in paid, .*\ndocument +{ id: 7, /m,
  });
  t.hasStrict(await json('status orders A'), { state: 'shipped', status: 'finished', meta: { by: 'me' } });

  t.hasStrict(await ducted('back orders 7 initial'), {
    stdout: '7 is paused, in the state initial.\n',
    stderr: 'refunded\n',
  });
  t.strictSame(await json('play orders 7'), { id: 7, state: 'initial', status: 'running' });
  const mended = start('work orders --set fixed=true');
  await mended.printed(/7 paid -> shipped[^]*7 finished in the state shipped/);
  await stop(mended);
  const { transitions, errors } = await json('history orders 7');
  t.strictSame(
    transitions.map(({ to }) => to),
    ['paid', 'error', 'paid', 'initial', 'paid', 'shipped'],
  );
  t.match(errors, exactly({ code: 'BUG', state: 'paid' }));
  t.match(
    timeless((await ducted('history orders 7')).stdout),
    /^T+ +rewind +paid +initial +D$[^]*^T+ +paid +BUG +broken$/m,
  );

  t.strictSame(await json('prune orders --older-than 1h'), { deleted: 0 });
  t.hasStrict(await ducted('prune orders --older-than 0s'), { stdout: 'Deleted 2 documents.\n' });
  t.hasStrict(await ducted('status orders'), { code: 0, stdout: 'No documents.\n' });
  const gone = await ducted('history orders 7 --json');
  t.match([gone.code, JSON.parse(gone.stdout)], exactly(1, { error: { code: 'NOT_FOUND' } }));
});

t.test('a file is pushed whole or not at all, and listed by pages', async (t) => {
  const { ducted, json } = orders({ 'good.csv': 'id;n\na;1\nb;2\nc;3\n', 'bad.csv': 'id,n\nx,1\ny\n' });
  t.match(await ducted('push orders --input bad.csv'), { code: 1, stderr: /bad.csv, line 3/ });
  t.hasStrict(await ducted('push orders --input good.csv'), { code: 0, stdout: 'a\nb\nc\n' });
  t.match(await ducted('push orders --input -', '{"id":"z"}\n{"id":"a"}\n'), {
    code: 1,
    stderr: /already has a document "a"/,
  });
  t.match(await ducted('status orders --limit 2'), {
    stdout: /^ID .*\na .*\nb .*\n$/,
    stderr: /--after "b"/,
  });
  t.match(await ducted('status orders --after b'), { stdout: /^ID .*\nc .*\n$/, stderr: /^$/ });
  t.strictSame(await json('status orders --state paid'), []);
  await ducted('push orders {"id":"big","n":123456789012345678}');
  t.hasStrict(await json('status orders big'), { doc: { n: '123456789012345678' } });
});

t.test("users' text stays text", async (t) => {
  const { ducted, json, start } = orders();
  const odd = 'a\x1b[2J\r\n\x9b\u202e';
  const outputs = [await ducted(['push', 'orders', JSON.stringify({ id: odd, bug: odd, [odd]: 1 })])];
  const worker = start('work orders');
  await worker.printed(/failed in the state error/);
  outputs.push(await stop(worker), await ducted('status orders --list'));
  for (const name of ['status', 'history', 'result', 'play'])
    outputs.push(await ducted([name, 'orders', odd]));
  for (const { stdout, stderr } of outputs) {
    t.match(stdout + stderr, 'a\\u001b[2J\\r\\n');
    t.notMatch(stdout + stderr, CONTROL);
  }
  t.hasStrict(await json(['status', 'orders', odd]), { id: odd });
});

t.test('a stopped worker commits the handler under way, and cancel pauses a document', async (t) => {
  const { ducted, json, start } = orders();
  const holding = async (id, options = '') => {
    await ducted(`push orders {"id":"${id}","hold":"${id}"}`);
    const worker = start(`work orders ${options}`);
    await worker.printed(new RegExp(`paying "${id}"`));
    return worker;
  };

  const draining = await holding('drained');
  draining.kill('SIGINT');
  await draining.printed(/Stopping/);
  draining.stdin.write('go');
  t.hasStrict(await draining.ended, { code: 0 });
  t.hasStrict(await json('status orders drained'), { doc: { paid: true } }, 'the handler under way commits');

  const cancelled = await holding('cancelled');
  t.hasStrict(await json('cancel orders cancelled'), { state: 'initial', status: 'paused' });
  await cancelled.printed(/aborted/);
  await stop(cancelled);

  t.match(await stop(await holding('late', '--timeout 10ms')), { code: 0, stderr: /aborted/ });
  t.match(await json('status orders late'), { state: 'initial', status: 'running', errors: { length: 0 } });
});

t.test('a command that adds no documents makes no store', async (t) => {
  const { ducted, cwd } = orders();
  for (const words of ['status orders', 'result orders A', 'play orders --status failed', 'ui orders']) {
    const stderr = /^ducted: There is no store at .*orders\.db\. Is this the folder[^\n]*\n$/;
    t.match(await ducted(words), { code: 1, stdout: /^$/, stderr }, words);
  }
  t.notOk(existsSync(join(cwd, '.ducted')));
});

t.test('failed documents are played together, and one is removed', async (t) => {
  const { ducted, json, start } = orders();
  const docs = Array.from({ length: 102 }, (_, id) => ({ id, bug: 'broken' }));
  await ducted('push orders --input -', JSON.stringify(docs));
  const worker = start('work orders');
  await Promise.all(docs.map(({ id }) => worker.printed(new RegExp(` ${id} failed in the state error`))));
  await stop(worker);
  t.hasStrict(await ducted('remove orders 7'), { code: 0, stdout: 'Removed 7.\n' });
  t.match(await ducted('play orders'), { code: 2, stderr: /needs an ID, or --status/ });
  t.match(await ducted('play orders 1 --status failed'), { code: 2, stderr: /not both/ });
  t.hasStrict(await ducted('play orders --status failed'), { stdout: 'Played 101 documents.\n' });
  t.match(await ducted('remove orders 8'), { code: 1, stderr: /running/ });
  t.strictSame(await json('status orders'), { paid: 101 });
});

t.test('ui serves the inspector on loopback, with a new token each time', async (t) => {
  const { ducted, json, start } = orders();
  await ducted('push orders {"id":"A"}');
  const servers = [start('ui orders'), start('ui orders --read-only')];
  t.teardown(() => Promise.all(servers.map(stop)));
  const [open, readOnly] = await Promise.all(
    servers.map((server) => server.printed(/^(http:\/\/127\.0\.0\.1:(\d+)\/)\?token=([\w-]{32})$/m)),
  );
  const cancel = async ([, url], [, , , token]) => {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    return (await fetch(`${url}?api=cancel`, { method: 'POST', headers, body: '{"id":"A"}' })).status;
  };
  t.strictSame([await cancel(open, readOnly), await cancel(readOnly, readOnly)], [401, 403]);
  t.equal(await cancel(open, open), 200);
  t.hasStrict(await json('status orders A'), { state: 'initial', status: 'paused' });
  t.match(await ducted(`ui orders --port ${open[2]}`), { code: 1, stderr: /is in use/ });
  t.match(await ducted('ui orders --port http'), { code: 2, stderr: /must be a number/ });
  t.hasStrict(await stop(servers[0]), { code: 0 });
});

t.test('work starts the schedule of a script', async (t) => {
  const worker = project({
    'scripts/ticks.js': `
      import { every } from 'ducted/triggers';
      import { workflow } from 'ducted/workflow';
      export default workflow('ticks').on('initial', async () => {}, { next: 'done' });
      export const triggers = (ticks) => [every(50, ticks)];`,
  }).start('work ticks');
  await worker.printed(/finished in the state done/);
  t.hasStrict(await stop(worker), { code: 0 });
});

t.test('a worker that cannot work says so, and fails', async (t) => {
  const corrupt = orders({ '.ducted/orders.db': 'not a database'.repeat(100) });
  t.match(await corrupt.ducted('work orders'), { code: 1, stderr: /ducted: .*orders\.db/ });
  t.match(await orders().ducted('work orders --set work=false'), { code: 1, stderr: /work: false/ });
});
