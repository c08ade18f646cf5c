// The engine is built several times over: for Node, for bundlers, for browsers, and as CommonJS.
import { deepStrictEqual } from 'node:assert';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as node from 'ducted';
import { buildSync } from 'esbuild';
import { EventEmitter } from 'eventemitter3';
import fc from 'fast-check';
import t from 'tap';
import { root } from '../support/packed.js';
import { runNode } from '../support/process.js';

const require = createRequire(import.meta.url);

function bundled(platform) {
  const outfile = join(folder, `${platform}.mjs`);
  const stdin = { contents: "export * from 'ducted';", resolveDir: root };
  buildSync({ stdin, bundle: true, minify: true, format: 'esm', platform, outfile });
  return import(outfile);
}

const folder = t.testdir();
const builds = {
  node,
  'a server bundle': await bundled('node'),
  'a browser bundle': await bundled('browser'),
  'ducted.min.mjs': await import('ducted/dist/ducted.min.mjs'),
  'ducted.cjs': require('../../dist/ducted.cjs'),
};

t.test('the pipes and helpers of any two builds work on the frames of each other', async (t) => {
  for (const [outerName, outer] of Object.entries(builds)) {
    for (const [innerName, inner] of Object.entries(builds)) {
      const log = [];
      const note = (word) => inner.tap(() => void log.push(word));
      const flaky = (ctx) => (log.push('try') < 3 ? ctx.error('again') : ctx.goto('confirm'));
      const run = outer
        .pipe({
          book: inner.undoable(note('book'), note('unbook')),
          charge: inner.retry(outer.limit(flaky, 1), { delayMs: 0 }),
          skipped: note('skipped'),
          confirm: inner.pipe(inner.waitFor('answer'), outer.undoable(note('ship'), note('unship'))),
          child: (ctx) => inner.pipe({ stuck: inner.timeout(() => {}, 1) }).run(ctx),
        })
        .on('ducted:retry', () => log.push('heard'))
        .run();
      run.send('answer', 'yes');
      const { code } = await run.catch((error) => error);
      t.strictSame(
        [log.join(' '), code, run.path, run.data],
        ['book try heard try ship unship unbook', 'TIMEOUT', ['child', 'stuck'], { answer: 'yes' }],
        `${innerName} in ${outerName}`,
      );
    }
  }
});

t.test('in a browser, a pipe does with its listeners what eventemitter3 does', async (t) => {
  const methods = Object.keys(EventEmitter.prototype);
  const events = fc.constantFrom('a', 'b', 'toString', '__proto__', Symbol.iterator, undefined);
  const few = fc.constantFrom(0, 1, 2, undefined);
  const contexts = fc.constantFrom('x', 'y', undefined);
  const action = fc.tuple(
    fc.constantFrom(...methods, 'on', 'once', 'emit'),
    events,
    few,
    contexts,
    fc.boolean(),
  );

  function play(emitter, actions) {
    const log = [];
    const listeners = [0, 1, 2].map(
      (id) =>
        function (event, ...rest) {
          log.push([id, this === emitter || this, rest.length]);
          // Changes made while an event is being sent.
          if (id === 1) emitter.off(event, listeners[0]);
          if (id === 2) emitter.once(event, listeners[0]);
        },
    );
    for (const [method, event, id, context, once] of actions) {
      try {
        const result = emitter[method](event, method === 'emit' ? event : listeners[id], context, once);
        log.push(
          method === 'listeners' ? result.map((fn) => listeners.indexOf(fn)) : result === emitter || result,
        );
      } catch (error) {
        log.push(String(error));
      }
    }
    return log;
  }

  const same = (actions) =>
    deepStrictEqual(play(builds['ducted.min.mjs'].pipe(), actions), play(new EventEmitter(), actions));
  t.doesNotThrow(() =>
    fc.assert(fc.property(fc.array(action, { maxLength: 60, size: 'max' }), same), { seed: 1, numRuns: 500 }),
  );
});

t.test(
  'Node loads debug only when it is needed, and a program can still turn the log on and off',
  async (t) => {
    for (const runs of [1, 20_000]) {
      const code = `import { createRequire } from 'node:module'; import { pipe } from 'ducted';
      const require = createRequire(import.meta.url);
      const greet = pipe({ greet: (ctx) => ctx.done() });
      greet.run();
      console.log(require.resolve('debug') in require.cache);
      for (let run = 0; run < ${runs}; run++) greet.run();
      const debug = require('debug');
      debug.log = (_, id, event) => console.log(event);
      debug.enable('ducted:*');
      greet.run();
      debug.disable();
      greet.run();`;
      const { stdout } = await runNode(['--input-type=module', '-e', code], {
        cwd: root,
        env: { DEBUG: undefined },
      });
      t.equal(stdout, 'false\nstep:start\nstep:end\n', `after ${runs} runs`);
    }
  },
);
