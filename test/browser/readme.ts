import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { launch, openPage, serve } from '../support/browser.js';
import { readPage } from '../support/markdown.js';
import { root } from '../support/packed.js';
import { skipWithout } from '../support/system.js';

const { blocks } = readPage(join(root, 'README.md'));
const files = {
  ...Object.fromEntries(blocks.map(({ file, code }) => [`/${file}`, code])),
  '/node_modules/ducted/dist/ducted.min.mjs': readFileSync(join(root, 'dist/ducted.min.mjs'), 'utf8'),
};

t.test("the README's page waits for a click", skipWithout('chromium'), async (t) => {
  const origin = await serve(t, files, "script-src 'self' 'unsafe-inline'");
  const { page, faults } = await openPage(await launch(t));

  for (const [button, outcome] of [
    ['Buy', 'checkout > ship'],
    ['Cancel', 'cancelled'],
  ]) {
    await page.goto(`${origin}/index.html`);
    t.equal(await page.textContent('output'), 'confirm');
    await page.getByRole('button', { name: button }).click();
    t.equal(await page.textContent('output'), outcome, button);
  }
  t.strictSame(faults, []);
});
