import t from 'tap';
import { each, pipe, race, sleep, waitFor } from 'ducted';
import { showProgress, trace } from 'ducted/observe';
import { instrument } from 'ducted/otel';
import { runNode } from '../support/process.js';
import { logStream, terminal, timeless } from './fixtures/output.js';
import { tracing } from './fixtures/tracing.js';

/** Starts a run of `steps` under every observer. `screen()` stops the live tree, and gives its lines. */
function observe(t, steps, columns = 80) {
  const main = pipe(steps).named('main');
  const { tracer, span } = tracing();
  const [traced, log, tty] = [trace(main), logStream(), terminal(columns)];
  showProgress(main, { stream: log });
  const live = showProgress(main, { stream: tty });
  instrument(main, { tracer });
  const run = main.run({}, { on: { 'ducted:error': () => {} } });
  t.teardown(() => run.abort());
  const screen = () => {
    live.stop();
    return tty.lines();
  };
  const text = () => timeless(traced.toText()).split('\n').slice(1);
  return { main, run, traced, log, span, screen, text, step: traced.runs[0].children[0] };
}

t.test('every observer shows which message a step waits for', async (t) => {
  const { run, traced, log, span, screen, text, step } = observe(t, { answer: waitFor('approval') });
  t.strictSame([step.status, step.waiting], ['running', { for: 'message', name: 'approval' }]);
  t.strictSame(text(), ['  … answer  waiting for "approval"']);
  t.equal(traced.toChromeTrace().traceEvents.at(-1).args.waiting, 'for "approval"');
  t.strictSame(log.lines(), ['[1] waiting main > answer for "approval" (T)']);
  t.equal(screen()[1], '  … answer  waiting for "approval"  T');

  run.send('approval');
  t.equal(step.waiting, undefined);
  t.strictSame(text(), ['  ✓ answer  T  waited for "approval"']);
  t.strictSame(span('answer').events[0].attributes, {
    'ducted.path': 'main > answer',
    'ducted.wait.for': 'message',
    'ducted.wait.name': 'approval',
  });
});

t.test('observers show when a sleep ends, if it ever does', async (t) => {
  const dated = observe(t, { pause: sleep(new Date('2999-01-01T09:00:00.100Z')) });
  t.match(dated.text()[0], /^ {2}… pause {2}waiting until 2999-01-01T09:00:0\dZ$/);
  dated.run.abort();
  t.match(dated.span('pause').events[0].attributes['ducted.wait.until'], /^2999-01-01T09:00/);
  t.strictSame(observe(t, { pause: sleep(Infinity) }).text(), ['  … pause  waiting without end']);
});

t.test('an each waits until the last of its items has its message', async (t) => {
  const votes = each(() => [{}, {}], waitFor('vote'), { concurrency: 2 });
  const { run, step, log } = observe(t, { votes });
  run.send('vote');
  t.equal(step.waiting.name, 'vote');
  t.equal(log.lines().length, 1);
  run.send('vote');
  t.equal(step.waiting, undefined);
});

t.test('the loser of a race is shown as halted, and not as an error', async (t) => {
  const { run, text } = observe(t, { first: race([waitFor('yes'), sleep(Infinity)]) });
  run.send('yes');
  t.strictSame(text(), [
    '  ✓ first  T',
    '    ✓ waitFor  T  waited for "yes"',
    '    – sleep  T  slept  halted',
  ]);
});

t.test("a message's name stays text, and fits the terminal", async (t) => {
  const { screen, log } = observe(t, { answer: waitFor(`\x1b[2J${'漢'.repeat(40)}`) }, 40);
  t.notMatch(log.text, '\x1b');
  const line = screen()[1];
  t.match(line, 'waiting for');
  t.ok(line.replaceAll('漢', '..').length < 40, line);
});

t.test('a process that ends while a run waits for a message reports no forgotten done()', async (t) => {
  const code = `import { pipe, waitFor } from 'ducted'; console.log(pipe({ answer: waitFor('a') }).run().status);`;
  const { stdout, stderr } = await runNode(['--input-type=module', '-e', code]);
  t.strictSame({ stdout, stderr }, { stdout: 'running\n', stderr: '' });
});
