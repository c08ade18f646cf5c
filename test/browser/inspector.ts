import t from 'tap';
import { openShop, serveInspector, TOKEN } from '../inspector/fixtures/serve.js';
import { launch, openPage } from '../support/browser.js';
import { spawnNode } from '../support/process.js';
import { skipWithout } from '../support/system.js';
import { eventually } from '../support/waiting.js';

const button = (page, name) => page.getByRole('button', { name, exact: true });
const link = (page, name) => page.getByRole('link', { name, exact: true });
const hasStatus = (page, status) => page.locator(`.heading .pill.${status}`).waitFor();
const listed = (page, ids) =>
  eventually(
    async () => `${await page.locator('table[aria-busy=false] td a').allTextContents()}` === `${ids}`,
  );

t.test('in Chromium', skipWithout('chromium'), async (t) => {
  const browser = await launch(t);
  const allFaults = [];
  /** Opens the inspector of a new shop with these documents. */
  const visit = async (t, docs, { route = {}, context, ...options } = {}) => {
    const shop = openShop(t);
    for (const doc of docs) await shop.settle(doc);
    const served = await serveInspector(t, shop.orders, options);
    const { page, faults } = await openPage(browser, { reducedMotion: 'reduce', ...context });
    page.on('request', (request) => request.url().startsWith(served.origin) || faults.push(request.url()));
    t.teardown(() => page.context().close());
    allFaults.push(faults);
    await page.goto(`${served.origin}/any/path?token=${TOKEN}#${new URLSearchParams(route)}`);
    return { page, shop, ...served };
  };

  t.test('the overview is live, and leads to the documents behind each count', async (t) => {
    const { page, shop } = await visit(t, [
      { id: 'A' },
      { id: 'B', bug: 'No box 1' },
      { id: 'C', busy: true },
    ]);
    await link(page, 'initial: 1 waiting').waitFor();
    await link(page, 'shipped: 1 finished').waitFor();
    t.notMatch(page.url(), TOKEN, 'the token has left the address');
    await shop.settle({ id: 'D', bug: 'No box 2' });
    await link(page, 'error: 2 failed').waitFor();
    t.strictSame(await page.locator('.diagram g.failure').allTextContents(), ['2 failed']);
    await page.getByRole('link', { name: /No box #/ }).click();
    await listed(page, ['D', 'B']);
    await page.goBack();
    await page.getByRole('link', { name: /Waits to retry/ }).click();
    await listed(page, ['C']);
    await page.reload();
    await listed(page, ['C']);
  });

  t.test('a bulk action asks first, and obeys the filter', async (t) => {
    const docs = ['A-1', 'A-2', 'B-1'].map((id) => ({ id, bug: 'No box' }));
    const { page, shop } = await visit(t, [...docs, { id: 'A-3', busy: true }], {
      route: { view: 'documents' },
    });
    await listed(page, ['A-3', 'B-1', 'A-2', 'A-1']);
    await page.getByLabel('Search by id').pressSequentially('A-');
    await page.getByLabel('Status').selectOption('failed');
    await listed(page, ['A-1', 'A-2']);
    shop.isMended = true;
    await button(page, 'Play all…').click();
    await page.getByRole('dialog', { name: 'Play 2 documents?' }).waitFor();
    await page.keyboard.press('Escape');
    t.hasStrict(await shop.orders.counts(), { error: 3 });
    await button(page, 'Play all…').click();
    await button(page, 'Play them').click();
    await page.getByText('Played 2 documents.').waitFor();
    await Promise.all(['A-1', 'A-2'].map((id) => shop.orders.result(id)));
    await page.getByLabel('Status').selectOption('waiting');
    await button(page, 'Cancel all…').click();
    await button(page, 'Cancel them').click();
    await page.getByText('Cancelled 1 document.').waitFor();
    const statuses = (await shop.orders.list()).map(({ status }) => status);
    t.strictSame(statuses, ['finished', 'finished', 'paused', 'failed']);
  });

  t.test('by keyboard alone, a failed document is found, taken back and played', async (t) => {
    const { page, shop } = await visit(t, [{ id: 'A', bug: 'No box', coupon: 'X' }]);
    const press = async (locator) => {
      await locator.waitFor();
      for (let tabs = 0; !(await locator.evaluate((element) => element === document.activeElement)); tabs++) {
        if (tabs > 60) throw new Error(`Tab never reaches ${locator}`);
        await page.keyboard.press('Tab');
      }
      await page.keyboard.press('Enter');
    };
    await press(link(page, 'error: 1 failed'));
    await press(link(page, 'A'));
    const data = page.getByRole('region', { name: 'Error and data' });
    await data.getByText('total').waitFor();
    t.match(await data.innerText(), /Error No box\s+status: 422[^]*total\s*24/);
    await page.locator('.changes ins').first().waitFor();
    t.strictSame(await page.locator('.changes :is(del, ins)').allTextContents(), ['"X"', '24', 'true']);
    t.strictSame(await page.locator('.step.done .name').allTextContents(), ['initial', 'price', 'charge']);
    t.strictSame(await page.locator('.step.failed .name').allTextContents(), ['paid']);

    await press(button(page, 'Back…'));
    await page.getByRole('dialog').waitFor();
    await page.keyboard.type('initial');
    await press(button(page, 'Take it back'));
    await hasStatus(page, 'paused');
    t.strictSame(shop.refunded, ['A']);
    shop.isMended = true;
    await press(button(page, 'Play'));
    await hasStatus(page, 'finished');
  });

  t.test('a waiting document says why, and is woken, sent to, cancelled and removed', async (t) => {
    const { page, shop } = await visit(t, [{ id: 'A', busy: true }], { route: { id: 'A' } });
    const notice = page.locator('.notice.waiting');
    t.match(
      await notice.innerText(),
      /retry after attempt 1 at initial · next attempt in \d+ \w+, .*\s+The bank is busy/,
    );
    await button(page, 'Wake').click();
    await notice.getByText('after attempt 2').waitFor();
    t.equal(await page.locator('.event.attempt').count(), 2);

    await button(page, 'Send…').click();
    await page.getByLabel('Name').fill('note');
    await page.getByLabel('Payload').fill('{by: 1}');
    await button(page, 'Send it').click();
    await page.getByRole('alert').getByText('must be JSON').waitFor();
    await page.getByLabel('Payload').fill('{"by": 1}');
    await button(page, 'Send it').click();
    await page.getByText('Message “note”').waitFor();

    await button(page, 'Cancel…').click();
    await button(page, 'Cancel it').click();
    await hasStatus(page, 'paused');
    await button(page, 'Remove…').click();
    await button(page, 'Remove it').click();
    await page.getByText('No document has been pushed yet.').waitFor();
    t.strictSame(await shop.orders.counts(), {});
  });

  t.test("users' text stays text, and no screen is wider than a phone", async (t) => {
    const text = `</script><img src=x onerror="document.title='run'"><b>&amp;#?%2F ${'w'.repeat(120)}`;
    const context = { viewport: { width: 360, height: 740 }, colorScheme: 'dark' };
    const { page } = await visit(t, [{ id: text, bug: text, [text]: text }], { context });
    const check = async (screen) => {
      t.equal(await page.locator('main :is(img, b, script)').count(), 0, screen);
      t.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, screen);
    };
    await page.getByText(text).waitFor();
    await check('overview');
    await link(page, 'Documents').click();
    await listed(page, [text]);
    await check('list');
    await link(page, text).click();
    await page.locator('.data .key').getByText(text).waitFor();
    t.equal(await page.locator('h1').textContent(), text);
    await button(page, 'Remove…').click();
    await check('document');
  });

  t.test('a document of 16 MiB comes in small pieces', async (t) => {
    const doc = {
      id: 'A',
      text: 'x'.repeat(14 * 2 ** 20),
      rows: Array.from({ length: 150_000 }, (_, n) => ({ n })),
    };
    const { page } = await visit(t, [doc], { route: { id: 'A' } });
    const data = page.getByRole('region', { name: 'Data' });
    await data.getByText('Array of 150,000').click();
    await button(data, '149,900 more').click();
    await button(data, '149,800 more').waitFor();
    await button(data, '14,679,764 more characters').click();
    await button(data, '14,659,764 more characters').waitFor();
    const sizes = await page.evaluate(() =>
      performance.getEntriesByType('resource').map((entry) => entry.decodedBodySize),
    );
    t.ok(
      sizes.length > 4 && Math.max(...sizes) < 100_000,
      `the largest answer has ${Math.max(...sizes)} bytes`,
    );
  });

  t.test('without the token it asks for it, and read-only it has no buttons', async (t) => {
    const { page: first, origin } = await visit(t, [{ id: 'A', bug: 'No box' }], { readOnly: true });
    await link(first, 'error: 1 failed').waitFor();
    const second = await first.context().newPage();
    await second.goto(`${origin}/any/path#id=A`);
    await hasStatus(second, 'failed');

    const { page } = await openPage(browser);
    t.teardown(() => page.context().close());
    await page.goto(`${origin}/#id=A`);
    await page.getByLabel('Token').fill('wrong');
    await button(page, 'Open').click();
    await page.getByText('did not accept').waitFor();
    await page.getByLabel('Token').fill(TOKEN);
    await button(page, 'Open').click();
    await hasStatus(page, 'failed');
    t.equal(await page.getByRole('button').count(), 0);
  });

  t.test('it says when the server is gone, and goes on when it is back', async (t) => {
    const { page, server, shop } = await visit(t, [{ id: 'A' }]);
    await link(page, 'shipped: 1 finished').waitFor();
    const { port } = server.address();
    server.close().closeAllConnections();
    await page.getByText('Reconnecting').waitFor();
    await shop.settle({ id: 'B' });
    server.listen(port, '127.0.0.1');
    await link(page, 'shipped: 2 finished').waitFor();
    t.equal(await page.getByRole('alert').count(), 0);
  });

  t.test('in the demo, a large order is approved, and a failed one is played', async (t) => {
    const demo = spawnNode([new URL('../../docs/examples/orders/demo.js', import.meta.url)]);
    t.teardown(() => (demo.kill(), demo.ended));
    const [url] = await demo.printed(/http:\S+(?=\n)/);
    const { page, faults } = await openPage(browser, { reducedMotion: 'reduce' });
    t.teardown(() => page.context().close());
    allFaults.push(faults);
    const marked = (mark) => page.locator(`.step.${mark} .name`).allTextContents();

    await page.goto(url);
    await page.getByRole('link', { name: /Waits for the message “approval”/ }).click();
    await link(page, 'A-1005').click();
    t.match(await page.locator('.notice.waiting').innerText(), /at approve › answer · times out in 3 d/);
    t.strictSame(
      [await marked('done'), await marked('waiting')],
      [
        ['charge', 'askManager'],
        ['approve', 'answer'],
      ],
    );
    await button(page, 'Send…').click();
    t.equal(await page.getByLabel('Name').inputValue(), 'approval');
    await button(page, 'Send it').click();
    await page.locator('.event.wait').getByText('pause · up to 7 d').waitFor();

    await page.goto(`${url}#id=A-1013`);
    await page.getByText('at ship · undone back to charge').waitFor();
    t.strictSame(await marked('undone'), ['charge', 'approve']);
    await button(page, 'Play').click();
    await page.locator('.event.wait').getByText('Sleeping').waitFor();
  });

  t.test('no page above threw, broke its policy or asked another server', async (t) => {
    // Chromium logs each answer that is no success, and some tests ask for those.
    const faults = allFaults.flat().filter((fault) => !fault.startsWith('Failed to load resource'));
    t.strictSame(faults, []);
  });
});
