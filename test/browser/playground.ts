import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { fileURLToPath } from 'node:url';
import { DOMParser } from '@xmldom/xmldom';
import t from 'tap';
import { convert } from '../../docs/examples/article/article.js';
import { launch, openPage } from '../support/browser.js';
import { runNode, spawnNode } from '../support/process.js';
import { skipWithout } from '../support/system.js';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const script = path('../../docs/examples/playground/server.js');
const sample = readFileSync(path('../../docs/examples/article/sample.xml'));
const [habits, markup] = ['habits', 'markup'].map((name) => readFileSync(path(`fixtures/${name}.xml`)));

const server = spawnNode([script, '--port', '0']);
t.teardown(() => server.kill() && server.ended);
const [origin, port] = await server.printed(/http:\/\/127\.0\.0\.1:(\d+)/);

const foreign = (requests) => requests.filter((url) => !url.replace(/^blob:/, '').startsWith(origin));

t.test('the server gives only what the page needs', async (t) => {
  // Unlike fetch, this sends the path as it is written.
  const status = (path) =>
    new Promise((resolve, reject) =>
      get({ host: '127.0.0.1', port, path }, (response) => resolve(response.resume().statusCode)).on(
        'error',
        reject,
      ),
    );
  t.equal(await status('/docs/examples/playground/?a=1'), 200);
  for (const path of [
    '/package.json',
    '/.git/config',
    '/dist/index.js',
    '/docs/examples/playground/server.js',
    '/docs/examples/playground/../../../package.json',
    '/%',
    '//',
  ]) {
    t.equal(await status(path), 404, path);
  }
  t.equal((await fetch(origin, { method: 'POST' })).status, 405);
  t.match(await runNode([script, '--port', port]), { code: 1, stderr: /is in use/ });
  t.match(await runNode([script, '--port', 'x']), { code: 1, stderr: /must be a number/ });
});

t.test('in Chromium', skipWithout('chromium'), async (t) => {
  const browser = await launch(t);
  const visit = async (options) => {
    const { page, faults } = await openPage(browser, { reducedMotion: 'reduce', ...options });
    const requests = [];
    page.on('request', (request) => requests.push(request.url()));
    const shown = async (name) => {
      await page.locator('#name').getByText(name, { exact: true }).waitFor();
      await page.locator('#steps[aria-busy=false]').waitFor();
    };
    const choose = async (name, buffer) => {
      await page.setInputFiles('#file', { name, buffer, mimeType: 'text/xml' });
      await shown(name);
    };
    await page.goto(origin);
    await shown('sample.xml');
    return { page, faults, requests, shown, choose, frame: page.frameLocator('#page') };
  };

  await t.test('it plays the sample, with inserted steps and warnings marked', async (t) => {
    const { page, frame, faults, requests } = await visit({ reducedMotion: 'no-preference' });
    t.strictSame(await page.locator('.step:has(.inserted) .name').allTextContents(), [
      'labelLinks',
      'placeFloats',
      'punctuateCitation',
      'Abstract',
      'Keywords',
      'Introduction',
      'Method',
      'Results',
      'References',
    ]);
    t.match(await page.locator('li:has(> .warning)').textContent(), /^Method.*Unknown element <margin-note>/);
    t.match(await page.getByRole('status').textContent(), /^21 steps in \d+ ms · 1 warning$/);
    t.equal(await page.locator('.running').count(), 0);
    t.equal(
      await page.evaluate(
        `document.getElementById('replay').click(), document.querySelectorAll('.running').length`,
      ),
      1,
    );

    await frame.getByRole('link', { name: '[2]' }).click();
    t.match(
      await frame.locator(':target').textContent(),
      /Little JDC/,
      'a link within the article stays in it',
    );
    t.notMatch(await page.locator('#page').getAttribute('sandbox'), /scripts/);
    t.strictSame(foreign(requests), [], 'nothing comes from elsewhere');
    t.strictSame(faults, []);
  });

  await t.test('the pipe gives the same result as in Node', async (t) => {
    const { page, choose, requests } = await visit();
    const download = async (view) => {
      await page.getByRole('radio', { name: view }).check();
      const [file] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
      return readFileSync(await file.path(), 'utf8');
    };
    const latin =
      '<?xml version="1.0" encoding="ISO-8859-1"?>\r\n<article><body><p>\x93Caf\xe9\x94</p></body></article>';
    const utf16 = Buffer.from(`\ufeff${String(habits).replaceAll('\n', '\r\n')}`, 'utf16le');
    for (const [name, bytes] of Object.entries({
      sample,
      habits,
      markup,
      utf16,
      latin: Buffer.from(latin, 'latin1'),
    })) {
      const run = convert.run({ bytes, DOMParser });
      const { html, metadata } = await run;
      await choose(`${name}.nxml`, bytes);
      t.equal(await download('Page'), html, name);
      t.strictSame(JSON.parse(await download('JSON-LD')), metadata);
      t.strictSame(await page.locator('.warning').allTextContents(), run.warnings);
    }
    t.strictSame(foreign(requests), [], 'an article loads nothing');
  });

  await t.test("an article's markup stays text, without help from a policy or a sandbox", async (t) => {
    const { page, choose } = await visit();
    const { html, metadata } = await convert.run({ bytes: markup, DOMParser });
    const found = await page.evaluate((html) => {
      const parsed = new window.DOMParser().parseFromString(html, 'text/html');
      return {
        title: parsed.title,
        scripts: [...parsed.scripts].map((script) => [script.type, JSON.parse(script.text)]),
        embedded: parsed.querySelectorAll('body :is(img, iframe, svg, style)').length,
        handlers: [...parsed.querySelectorAll('*')].flatMap((node) =>
          node.getAttributeNames().filter((name) => /^(on|style)/.test(name)),
        ),
        links: [...parsed.querySelectorAll('[href]')]
          .map((node) => node.getAttribute('href'))
          .filter((href) => !/^(https:|#)/.test(href)),
      };
    }, html);
    const title = '</title></script><!--<script>alert(1)</script>';
    t.strictSame(found, {
      title,
      scripts: [['application/ld+json', metadata]],
      embedded: 0,
      handlers: [],
      links: [],
    });
    t.notMatch(JSON.stringify(metadata), /"(@id|license)":"(?!https:)/);
    await choose('<img src=x>.xml', markup);
    t.equal(await page.locator('main img').count(), 0, 'also in the tree of steps');
  });

  await t.test('a dropped file that is malformed shows why, and the next one works', async (t) => {
    const { page, shown, frame } = await visit();
    const dataTransfer = await page.evaluateHandle(() => {
      const transfer = new DataTransfer();
      transfer.items.add(new File(['<article>\n<body></article>'], 'broken.xml'));
      return transfer;
    });
    await page.dispatchEvent('main', 'dragover', { dataTransfer });
    t.equal(await page.locator('.dragging').count(), 1);
    await page.dispatchEvent('main', 'drop', { dataTransfer });
    await shown('broken.xml');
    t.match(await page.getByRole('alert').textContent(), /The XML is malformed \(error on line 2/);
    t.strictSame(await page.locator('.failed > .step .name').allTextContents(), ['read', 'parse']);
    t.equal(
      await page.locator('#page:visible, #download:visible, .dragging').count(),
      0,
      'the earlier result is gone',
    );
    await page.click('#sample');
    await shown('sample.xml');
    t.equal(await frame.locator('h1').textContent(), 'How wide should a pipe be?');
    t.notOk(await page.locator('#failure').isVisible());
  });

  await t.test('it works by keyboard', async (t) => {
    const { page, shown } = await visit();
    const choosing = page.waitForEvent('filechooser');
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await (await choosing).setFiles(path('fixtures/habits.xml'));
    await shown('habits.xml');
    const stops = [];
    for (const key of ['Tab', 'Tab', 'Tab', 'Tab', 'ArrowRight', 'Tab', 'Tab']) {
      await page.keyboard.press(key);
      stops.push(await page.evaluate('document.activeElement.id || document.activeElement.value'));
    }
    t.strictSame(stops, ['sample', 'replay', 'scroller', 'html', 'jsonld', 'download', 'metadata']);
  });

  await t.test('it fits a small phone, and follows the colour scheme', async (t) => {
    const { page, frame, choose } = await visit({
      viewport: { width: 320, height: 640 },
      colorScheme: 'dark',
    });
    await choose(`${'long-name-'.repeat(9)}.xml`, habits);
    await frame.locator('#reply').waitFor();
    for (const body of [page.locator('body'), frame.locator('body')]) {
      t.equal(await body.evaluate(({ parentNode }) => parentNode.scrollWidth - parentNode.clientWidth), 0);
      t.equal(await body.evaluate((node) => getComputedStyle(node).color), 'rgb(228, 233, 234)');
    }
  });
});
