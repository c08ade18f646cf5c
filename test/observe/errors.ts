import t from 'tap';
import { named, pipe, recover, retry } from 'ducted';
import { showProgress, trace } from 'ducted/observe';
import { instrument } from 'ducted/otel';
import { tracing } from './fixtures/tracing.js';

const throwing = (error) => named('work', () => Promise.reject(error));

/** Runs `step` under every observer. */
async function observe(step) {
  const { tracer, span } = tracing();
  const main = pipe(step).named('main');
  const traced = trace(main);
  const written = { plain: '', live: '' };
  showProgress(main, { stream: { write: (text) => (written.plain += text) } });
  showProgress(main, { stream: { isTTY: true, write: (text) => (written.live += text) } });
  instrument(main, { tracer });
  await main.run().catch(() => {});
  const work = span('work');
  const texts = {
    ...written,
    text: traced.toText(),
    chrome: JSON.stringify(traced.toChromeTrace()),
    otel: JSON.stringify(work.events),
  };
  const lacking = (part) => Object.entries(texts).filter(([, text]) => !text.includes(part));
  return { lacking, work, step: traced.runs[0].children[0] };
}

t.test('every observer shows the error that recover caught', async (t) => {
  const error = new Error('no rates');
  const { lacking, step } = await observe(recover(throwing(error), () => {}));
  t.strictSame(lacking('recovered'), []);
  t.strictSame(lacking('no rates'), []);
  t.equal(step.status, 'done');
  t.equal(step.recovered, error);
});

t.test('every observer has words for an error without a message', async (t) => {
  const circular = new Error();
  circular.cause = circular;
  for (const [error, text] of [
    [new AggregateError([new Error('a'), 'b', 3, 4]), 'AggregateError: a; b; 3; and 1 more'],
    [new TypeError(' ', { cause: new Error('why') }), 'TypeError: why'],
    [Object.assign(new Error(), { code: 'EPIPE' }), 'EPIPE'],
    [circular, 'Error: Error: Error: Error'],
  ]) {
    const failed = await observe(throwing(error));
    t.strictSame(failed.lacking(text), [], text);
    t.equal(failed.work.status.message, text);
    let calls = 0;
    const once = named('work', (ctx) => (calls++ ? ctx.done() : ctx.error(error)));
    t.strictSame((await observe(retry(once, { delayMs: 0 }))).lacking(text), [], `retried: ${text}`);
  }
});

t.test('the type of an abort is its name, and not its legacy code', async (t) => {
  const { work } = await observe(throwing(AbortSignal.abort().reason));
  t.equal(work.attributes['error.type'], 'AbortError');
  t.equal(work.events[0].attributes['exception.type'], 'AbortError');
});

t.test('a lazy thenable that a step returns runs inside its span', async (t) => {
  const { tracer, paths, mark } = tracing();
  // oxlint-disable-next-line unicorn/no-thenable
  const main = pipe(named('query', () => ({ then: (resolve) => (mark('sql'), resolve()) }))).named('main');
  instrument(main, { tracer });
  await main.run();
  t.strictSame(paths(), ['main', 'main > query', 'main > query > sql']);
});
