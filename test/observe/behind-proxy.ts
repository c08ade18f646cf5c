import t from 'tap';
import { map, pipe } from 'ducted';
import { showProgress, trace } from 'ducted/observe';

/** Wraps as Vue's `reactive` does: deeply, but only arrays and ordinary objects that can be extended. */
function reactive(value) {
  const isWrapped =
    /Object]|Array]/.test(Object.prototype.toString.call(value)) && Object.isExtensible(value);
  return isWrapped ? new Proxy(value, { get: (...args) => reactive(Reflect.get(...args)) }) : value;
}

t.test('observers behind a Proxy can be read and stopped', async (t) => {
  const main = pipe(map((n) => n)).named('main');
  let written = '';
  const stream = { write: (text) => (written += text) };
  const state = reactive({ traced: trace(main), display: showProgress(main, { stream }) });
  await main.run(1);
  state.traced.stop();
  state.display.stop();
  written = '';
  await main.run(1);
  t.equal(state.traced.runs.length, 1);
  t.match(state.traced.toText(), /^✓ main/);
  t.equal(written, '');
});
