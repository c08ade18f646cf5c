// The recipes that need more than Node to run. test/docs/examples.ts runs the others.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { build } from 'vite';
import { launch, openPage, serve } from '../support/browser.js';
import { createProject } from '../support/examples.js';
import { readPage } from '../support/markdown.js';
import { runNode } from '../support/process.js';
import { skipWithout } from '../support/system.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const project = createProject(t);
for (const page of ['docs/pipes/recipes.md', 'docs/pipes/testing.md']) {
  for (const { file, code } of readPage(join(root, page)).blocks) {
    if (file) writeFileSync(join(project, file), code);
  }
}

t.test('the tests on the page about testing pass in Vitest', async (t) => {
  const vitest = join(root, 'node_modules/vitest/vitest.mjs');
  const args = [vitest, 'run', '--reporter=json', '--no-cache', '--testTimeout=60000'];
  const { code, stdout, stderr } = await runNode(args, { cwd: project });
  t.equal(code, 0, stderr);
  t.hasStrict(JSON.parse(stdout), { numPassedTests: 5, numFailedTests: 0 });
});

t.test("the React hook follows a run, in Vite's minified build", skipWithout('chromium'), async (t) => {
  const input = join(project, 'main.jsx');
  writeFileSync(
    input,
    `import { createRoot } from 'react-dom/client';
    import { Album } from './album.jsx';
    window.root = createRoot(document.querySelector('main'));
    window.show = (key) => root.render(<Album key={key} photos={['a', 'b']} />);
    show(1);`,
  );
  const { output } = await build({
    root: project,
    configFile: false,
    logLevel: 'error',
    build: { write: false, rolldownOptions: { input } },
  });
  const origin = await serve(t, {
    '/': '<!doctype html><main></main><script type="module" src="/main.js"></script>',
    '/main.js': output[0].code,
  });
  const { page } = await openPage(await launch(t));
  page.on('pageerror', (error) => t.error(error));
  let onSecondPhoto;
  await page.route('**/photos/b', (route) => onSecondPhoto(route));
  await page.goto(origin);

  /** Clicks through to the request for the second photo, and gives that unanswered. */
  async function publish() {
    const request = new Promise((resolve) => (onSecondPhoto = resolve));
    await page.getByRole('button', { name: 'Publish', exact: true }).click();
    await page.getByRole('button', { name: 'Really publish' }).click();
    await page.getByText('1 saved').waitFor();
    return request;
  }

  await (await publish()).fulfill({ status: 500 });
  t.equal(await page.getByRole('alert').textContent(), 'b was not saved');
  await (await publish()).fulfill({ status: 200 });
  await page.getByText('Published').waitFor();

  await page.evaluate('show(2)');
  await publish();
  const dropped = page.waitForEvent('requestfailed', (request) => request.url().endsWith('/b'));
  await page.evaluate('root.unmount()');
  t.equal((await dropped).failure().errorText, 'net::ERR_ABORTED', 'unmounting aborts the run');
});
