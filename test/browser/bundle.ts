import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as ducted from 'ducted';
import { buildSync } from 'esbuild';
import t from 'tap';
import { launch, openPage, serve } from '../support/browser.js';
import { readPage } from '../support/markdown.js';
import { exactly } from '../support/patterns.js';
import { skipWithout } from '../support/system.js';
import { exercise, expected } from './fixtures/exercise.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

const here = fileURLToPath(new URL('.', import.meta.url));
const manual = readPage(`${here}../../docs/pipes/browser.md`).blocks.filter(({ file }) => file);

const app = `import { pipe, tap } from 'ducted'; import { showProgress, trace } from 'ducted/observe';
  const hello = pipe(tap(function greet() {})).named('hello');
  const recorder = trace(hello);
  showProgress(hello);
  window.outcome = hello.run().then(() => recorder.toText());`;

// The page's own scripts do the work: code that the test injects is exempt from the policy.
const files = {
  '/ducted.min.js': read('../../dist/ducted.min.js'),
  '/ducted.min.mjs': read('../../dist/ducted.min.mjs'),
  '/exercise.js': read('fixtures/exercise.js'),
  '/script': '<script src="ducted.min.js"></script><script type="module" src="script.js"></script>',
  '/script.js': `import { exercise } from './exercise.js'; window.outcome = exercise(ducted);`,
  '/module': '<script type="module" src="module.js"></script>',
  '/module.js': `import * as ducted from './ducted.min.mjs'; import { exercise } from './exercise.js'; window.outcome = exercise(ducted);`,
  '/worker': '<script src="start-worker.js"></script>',
  '/start-worker.js': `window.outcome = new Promise((resolve, reject) => Object.assign(new Worker('worker.js', { type: 'module' }), { onmessage: ({ data }) => resolve(data), onerror: reject }));`,
  '/worker.js': `import * as ducted from './ducted.min.mjs'; import { exercise } from './exercise.js'; postMessage(await exercise(ducted));`,
  '/bundled': '<script src="bundled.js"></script>',
  '/bundled.js': buildSync({ stdin: { contents: app, resolveDir: here }, bundle: true, write: false })
    .outputFiles[0].text,
  ...Object.fromEntries(manual.map(({ file, code }) => [`/${file}`, code])),
  '/greeting.txt': 'Hello, world',
  '/eval': '<script src="eval.js"></script>',
  '/eval.js': `try { eval('1'); } catch (error) { window.outcome = error.name; }`,
  '/small': '<script src="ducted.min.js"></script><script src="small.js"></script>',
  '/small.js': `ducted.pipe(function greet(ctx) { ctx.done(); }).named('hello').run({ password: 'secret' });`,
  '/unheard': '<script src="ducted.min.js"></script><script src="unheard.js"></script>',
  '/unheard.js': `window.outcome = new Promise((resolve) => addEventListener('unhandledrejection', ({ reason }) => resolve(reason.message)));
    ducted.pipe((ctx) => ctx.error('nobody listens')).run();`,
};

t.test('the browser bundles', skipWithout('chromium'), async (t) => {
  const origin = await serve(t, files);
  const browser = await launch(t);
  const visit = async (path) => {
    const { page, faults } = await openPage(browser);
    await page.goto(origin + path);
    return { outcome: await page.evaluate('window.outcome'), faults };
  };

  t.equal((await visit('/eval')).outcome, 'EvalError', 'the policy forbids eval');

  const outcome = expected(ducted);
  t.strictSame(await exercise(ducted), outcome, 'in Node');
  for (const path of ['/script', '/module', '/worker'])
    t.strictSame(await visit(path), { outcome, faults: [] }, path);

  t.equal(
    (await visit('/unheard')).outcome,
    'nobody listens',
    'an unheard failure is an unhandled rejection',
  );

  const bundled = await visit('/bundled');
  t.match(bundled.outcome, /hello[^]*greet/, 'the observers run through a bundler');
  t.strictSame(bundled.faults, []);

  await t.test('the HTML pages in the manual work', async (t) => {
    for (const path of ['/classic.html', '/modern.html']) {
      const { page, faults } = await openPage(browser);
      await page.goto(origin + path);
      t.strictSame(
        [await page.locator('output:not(:empty)').textContent(), faults],
        ['Hello, world', []],
        path,
      );
    }
  });

  await t.test('localStorage.debug turns on the log of steps', async (t) => {
    const { page } = await openPage(browser);
    await page.goto(`${origin}/small`);
    const lines = [];
    page.on('console', (message) => message.type() === 'debug' && lines.push(message.text()));
    for (const [setting, count] of [
      ['', 0],
      ['other:*', 0],
      ['ducted:*', 2],
      ['other,ducted:run', 2],
      ['*', 2],
    ]) {
      lines.length = 0;
      await page.evaluate((value) => localStorage.setItem('debug', value), setting);
      await page.reload();
      t.equal(lines.length, count, `"${setting}"`);
    }
    t.match(lines, exactly(/^ducted:run .*step:start hello > greet/, /step:end hello > greet done/));
    t.notMatch(lines.join(), 'secret', 'the data is not logged');
  });
});

t.test('each bundle has a source map that holds the sources', async (t) => {
  for (const name of ['ducted.min.js', 'ducted.min.mjs']) {
    t.match(files[`/${name}`], `//# sourceMappingURL=${name}.map`);
    const { sources, sourcesContent } = JSON.parse(read(`../../dist/${name}.map`));
    t.equal(sourcesContent[sources.indexOf('../lib/core/pipe.ts')], read('../../lib/core/pipe.ts'));
  }
});
