// A real Chromium, and a loopback server for the pages that it opens.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { program } from './system.js';

/** A browser that closes with the test `t`. */
export async function launch(t) {
  const browser = await chromium.launch({
    executablePath: program('chromium'),
    args: ['--disable-gpu', '--disable-quic'],
    timeout: 180_000,
  });
  t.teardown(() => browser.close());
  return browser;
}

/** A page with storage of its own. `faults` gathers its uncaught errors and what its policy refused. */
export async function openPage(browser, options) {
  const page = await (await browser.newContext(options)).newPage();
  // strip-types.js has functions call this, also those that a test sends to the page.
  await page.addInitScript('globalThis.__name = (fn) => fn;');
  page.setDefaultTimeout(120_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  return { page, faults };
}

/** Serves `files`, a map from path to content, by default under a policy that forbids eval and inline script. Gives the origin. */
export async function serve(t, files, policy = "default-src 'self'") {
  const server = createServer(({ url }, response) => {
    response.writeHead(Object.hasOwn(files, url) ? 200 : 204, {
      'content-type': `${/\.m?js$/.test(url) ? 'text/javascript' : 'text/html'}; charset=utf-8`,
      'content-security-policy': policy,
    });
    response.end(files[url]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
