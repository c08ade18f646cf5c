import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { each, named, parallel, pipe, retry, tap } from 'ducted';
import { showProgress } from 'ducted/observe';
import { runNode, spawnNode } from '../support/process.js';
import { logStream, terminal, timeless } from './fixtures/output.js';

delete process.env.NO_COLOR;
process.env.TERM = 'xterm';

const step = (name) => named(name, (ctx) => ctx.done());

/** Starts a run that waits half-way through its step `name`, and resolves once that is drawn. */
async function halfWay(stream, name = 'upload') {
  let done;
  const waiting = named(name, (ctx) => void (ctx.progress(5, 10), (done = ctx.done)));
  const work = pipe(step('read'), pipe(waiting).named('send')).named('work');
  const observer = showProgress(work, { stream });
  const run = work.run();
  await nextDrawing(stream);
  return { observer, finish: () => (done(), run) };
}

async function nextDrawing(stream) {
  for (const before = stream.text; stream.text === before;) await sleep(10);
}

t.test('on a terminal: a tree that is drawn in place, and stays at the end', async (t) => {
  const stream = terminal();
  const { write } = stream;
  const { finish } = await halfWay(stream);
  const live = [
    '* work  T',
    '  ✓ read  T',
    '  * send  T',
    `    * upload  ${'█'.repeat(10)}${'░'.repeat(10)}  5/10  T`,
  ];
  await nextDrawing(stream);
  t.strictSame(stream.lines(), live);
  stream.write('a line of the program\n');
  await nextDrawing(stream);
  t.strictSame(stream.lines(), ['a line of the program', ...live], 'other output goes above it');
  await finish();
  t.strictSame(stream.lines().slice(1), ['✓ work  T', '  ✓ read  T', '  ✓ send  T', '    ✓ upload  5/10  T']);
  t.match(stream.text, '\x1b[32m✓');
  t.equal(stream.write, write, 'the stream is left as it was');
});

t.test('no line is wider than the terminal, and no tree higher', async (t) => {
  for (const columns of [4, 12, 20, 33, 60]) {
    const stream = terminal(columns);
    const { finish } = await halfWay(stream, '漢字'.repeat(20));
    const live = stream.screen();
    await finish();
    const widths = [...live, ...stream.screen()].map((line) => line.replace(/[漢字]/g, '..').length);
    t.ok(widths.length === 8 && Math.max(...widths) < columns, `${columns} columns`);
  }
  const stream = terminal(80, 6);
  const wide = pipe(
    parallel(Array.from({ length: 30 }, (_, n) => named(`part ${n}`, () => new Promise(() => {})))),
  );
  const observer = showProgress(wide, { stream });
  wide.run();
  await nextDrawing(stream);
  t.strictSame([stream.lines().length, stream.lines().at(-1)], [5, '… 28 more']);
  observer.stop();
});

t.test('on a low terminal, a step is still shown under its own parent', async (t) => {
  const stream = terminal(80, 7);
  const hang = (name) => named(name, () => new Promise(() => {}));
  const work = pipe(parallel([hang('a'), named('group', parallel([hang('b'), hang('c'), hang('d')]))]));
  const observer = showProgress(work, { stream });
  work.run();
  await nextDrawing(stream);
  t.strictSame(stream.lines().slice(2), ['    * a  T', '    * group  T', '      * b  T', '… 2 more']);
  observer.stop();
});

t.test('two displays share a terminal, and stop() leaves what is under way', async (t) => {
  const stream = terminal();
  const first = await halfWay(stream, 'one');
  const second = await halfWay(stream, 'two');
  while (stream.lines().length < 8) await nextDrawing(stream);
  await first.finish();
  second.observer.stop();
  const { text } = stream;
  await second.finish();
  t.equal(stream.text, text);
  t.strictSame(
    stream
      .lines()
      .map((line) => line.trim()[0])
      .join(''),
    '✓✓✓✓…✓……',
  );
});

t.test('NO_COLOR takes the colours away, and TERM=dumb the drawing', async (t) => {
  const written = async (name, value) => {
    const before = process.env[name] ?? '';
    process.env[name] = value;
    const stream = terminal();
    const work = pipe(
      tap((_, ctx) => ctx.warn('hm')),
      (ctx) => ctx.error('no'),
    );
    showProgress(work, { stream });
    await t.rejects(work.run().then());
    process.env[name] = before;
    return stream.text;
  };
  t.match(await written('NO_COLOR', ''), /\[31m✗/);
  const colourless = await written('NO_COLOR', '1');
  t.match(colourless, '✗ #2');
  t.notMatch(colourless, /\[\d+m/);
  t.match(await written('TERM', 'dumb'), /^(\[1\] \P{Cc}+\n){4}$/u);
});

t.test('off a terminal: plain lines, with a total for what repeats', async (t) => {
  const stream = logStream();
  let tries = 0;
  const work = pipe(
    named(
      'plan',
      tap((_, ctx) => ctx.insert(step('extra'))),
    ),
    each(() => Array(1000).keys(), pipe(step('resize')).named('photos')),
    retry(
      named('send', (ctx) => ctx.error(`refused ${++tries}`)),
      { attempts: 2, delayMs: 1 },
    ),
  ).named('work');
  showProgress(work, { stream });
  await t.rejects(work.run().then());
  t.strictSame(stream.lines(), [
    '[1] done    work > plan (T)',
    '[1] done    work > extra (inserted) (T)',
    '[1] done    work > photos > resize (T)',
    '[1] done    work > photos > resize (×1,000, T)',
    '[1] done    work > photos (1,000, T)',
    '[1] retry   work > send: attempt 1 failed, next in T: refused 1',
    '[1] failed  work > send (T): refused 2',
    '[1] failed  work (T)',
  ]);
});

t.test('overlapping runs are numbered, and a flood of warnings is cut off', async (t) => {
  const stream = logStream();
  const work = pipe(async function check(ctx) {
    for (let n = await Promise.resolve(ctx.data); n--;) ctx.warn('odd');
  });
  showProgress(work, { stream });
  await Promise.all([work.run(500), work.run(1)]);
  t.strictSame(
    stream.lines().filter((line) => line.includes('warning')),
    [
      ...Array(20).fill('[1] warning pipe > check: odd'),
      '[1] warning pipe > check: further warnings and retries are not shown',
      '[2] warning pipe > check: odd',
    ],
  );
});

t.test('control characters in names and messages are spelt out', async (t) => {
  const text = 'a\x1b]0;title\x07\r\n\x9b2J\u202e';
  const spelt = 'a\\u001b]0;title\\u0007\\r\\n\\u009b2J\\u202e';
  for (const stream of [terminal(200), logStream()]) {
    const work = pipe(named(text, (ctx) => (ctx.warn(text), ctx.error(text))));
    showProgress(work, { stream });
    await t.rejects(work.run().then());
    t.equal(stream.lines().join('\n').split(spelt).length - 1, 4);
  }
});

const node = (body) => [
  '--input-type=module',
  '-e',
  `import { pipe } from 'ducted'; import { showProgress } from 'ducted/observe'; ${body}`,
];

t.test('showProgress writes to standard error, and keeps no process alive', async (t) => {
  const script = `const work = pipe(async function a() {}, () => new Promise(() => {})); showProgress(work); work.run();`;
  const { code, stdout, stderr } = await runNode(node(script), { timeout: 28_000 });
  t.strictSame([code, stdout, timeless(stderr)], [0, '', '[1] done    pipe > a (T)\n']);
});

t.test('showProgress installs no signal handler, and leaves nothing to restore', async (t) => {
  const child = spawnNode(
    node(`process.stderr.isTTY = true;
      const work = pipe(function hangs() { setInterval(() => {}, 1000); });
      showProgress(work);
      work.run();`),
  );
  await child.printed(/hangs/);
  child.kill('SIGINT');
  const { signal, stderr } = await child.ended;
  t.equal(signal, 'SIGINT');
  t.notMatch(stderr, '\x1b[?25l', 'the cursor is not hidden');
  t.ok(stderr.endsWith('\x1b[?7h'), 'lines wrap again');
});

t.test('a bad stream is refused', async (t) => {
  t.throws(() => showProgress(pipe(), { stream: 'stdout' }), { code: 'BAD_ARGUMENT' });
});
