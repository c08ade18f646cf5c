// Vite's production build, with its default settings, which rename functions.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { build } from 'vite';
import { launch, openPage, serve } from '../support/browser.js';
import { installPacked } from '../support/packed.js';
import { skipWithout } from '../support/system.js';

t.test('a page that Vite has minified', skipWithout('chromium'), async (t) => {
  const root = await installPacked();
  cpSync(new URL('fixtures/vite', import.meta.url), root, { recursive: true });
  await build({ root, logLevel: 'warn' });
  const [script] = readdirSync(join(root, 'dist/assets'));
  const read = (path) => readFileSync(join(root, 'dist', path), 'utf8');
  const code = read(`assets/${script}`);
  const origin = await serve(t, { '/': read('index.html'), [`/assets/${script}`]: code });

  const { page, faults } = await openPage(await launch(t));
  await page.goto(origin);
  const [paths, error] = await page.evaluate('window.outcome');

  t.strictSame(paths, ['check', '#3,invoice', 'ship', 'bill'], 'goto, replace and remove find steps by key');
  t.match(
    error,
    { code: 'UNKNOWN_STEP', message: /If a minifier has renamed them, give the names as keys/ },
    'a step that went by the name of its function is lost, and the error says why',
  );
  t.notMatch(code, /CIRCUIT_OPEN|RACE_LOST|STREAM_USED/, 'the helpers that it does not import are left out');
  t.strictSame(faults, []);
});
