// The upload page in Chromium, against its own server. SCREENSHOT=file saves a picture of it.
import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import t from 'tap';
import { uploadServer } from '../../docs/examples/upload/server.js';
import { launch, openPage } from '../support/browser.js';
import { skipWithout } from '../support/system.js';

const PART = 256 * 1024;
const files = [
  { name: 'holiday.mov', buffer: randomBytes(4 * PART) },
  { name: '<b>a&b #1.txt', buffer: Buffer.from('hello') },
  { name: 'empty.txt', buffer: Buffer.alloc(0) },
];
const contents = new Map(files.map(({ name, buffer }) => [name, buffer]));

t.test('the upload page', skipWithout('chromium'), async (t) => {
  const browser = await launch(t);

  /** Opens the page on a server of its own, and chooses the files. */
  async function start(t, beforePart) {
    const { server, drafts, published } = uploadServer(beforePart);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => server.close().closeAllConnections());
    const { page } = await openPage(browser, { viewport: { width: 720, height: 400 } });
    page.on('pageerror', (error) => t.error(error));
    await page.goto(`http://127.0.0.1:${server.address().port}`);
    const choose = () =>
      page.setInputFiles(
        'input',
        files.map((file) => ({ ...file, mimeType: 'application/octet-stream' })),
      );
    await choose();
    return {
      page,
      drafts,
      published,
      choose,
      says: (text) => page.locator('output', { hasText: text }).waitFor(),
      click: (name) => page.getByRole('button', { name, exact: true }).click(),
      bars: () => page.$$eval('progress', (bars) => bars.map((bar) => bar.value)),
    };
  }

  t.test('retries a part by itself, and publishes only once the user confirms', async (t) => {
    let calls = 0;
    const { page, published, says, click, bars } = await start(t, () => ++calls === 1 && 503);
    await says('Publish it?');
    t.strictSame([calls, published.size, await bars()], [7, 0, [1, 1, 1]]);
    t.strictSame(await page.locator('li span').allTextContents(), [...contents.keys()]);
    await click('Publish');
    await says('Published: holiday.mov');
    t.ok(files.every(({ name, buffer }) => published.get(name).equals(buffer)));
  });

  t.test(
    'waits for a click when the attempts are used up, and then sends only what is missing',
    async (t) => {
      let isDown = true;
      const resent = [];
      const { page, published, says, click, bars } = await start(t, (name, offset) => {
        if (isDown) return offset === 3 * PART && 503;
        if (name === 'holiday.mov') resent.push(offset);
      });
      await says('cannot be reached');
      if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
      const [share, ...others] = await bars();
      t.ok(share > 0 && share < 1, `${share} of the first file is shown as sent`);
      t.strictSame(others, [0, 0]);
      isDown = false;
      await click('Try again');
      await click('Publish');
      await says('Published');
      t.equal(resent.length, (1 - share) * 4);
      t.ok(published.get('holiday.mov').equals(files[0].buffer));
    },
  );

  t.test(
    'cancelling stops the requests under way and discards the draft, and the page can start anew',
    async (t) => {
      const parts = new EventEmitter();
      const firstPart = once(parts, 'part');
      let isHanging = true;
      const { page, drafts, published, choose, says, click } = await start(
        t,
        () => isHanging && new Promise(() => parts.emit('part')),
      );
      await firstPart;
      t.equal(drafts.size, 1);
      const dropped = page.waitForEvent('requestfailed');
      await click('Cancel');
      t.equal((await dropped).method(), 'PUT');
      await says('Cancelled.');
      t.equal(drafts.size, 0);

      isHanging = false;
      await choose();
      await says('Publish it?');
      await click('Cancel');
      await says('Cancelled.');
      t.strictSame([drafts.size, published.size], [0, 0], 'cancelling at the confirmation discards it too');
    },
  );

  t.test('a refusal is not retried, and discards the draft', async (t) => {
    let refusals = 0;
    const { drafts, says } = await start(t, (name) => name === 'empty.txt' && ++refusals && 413);
    await says('The upload failed: the server answered 413');
    t.strictSame([refusals, drafts.size], [1, 0]);
  });
});
