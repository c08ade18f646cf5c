// Mermaid itself draws each diagram, in Chromium, and the tests read the drawing.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import t from 'tap';
import {
  always,
  match,
  named,
  parallel,
  pipe,
  race,
  retry,
  sleep,
  timeout,
  undoable,
  waitFor,
  when,
} from 'ducted';
import { branch, concurrent, etl } from 'ducted/etl';
import { mermaid } from 'ducted/observe';
import { memory, workflow } from 'ducted/workflow';
import { launch, openPage, serve } from '../support/browser.js';
import { exactly } from '../support/patterns.js';
import { skipWithout } from '../support/system.js';

const step = (name) => named(name, (ctx) => ctx.done());

t.test('in Chromium', skipWithout('chromium'), async (t) => {
  const contents = `export { pipe } from 'ducted'; export * from 'ducted/observe'; export * from 'ducted/otel';`;
  const resolveDir = fileURLToPath(new URL('.', import.meta.url));
  const origin = await serve(t, {
    '/': '<!doctype html><script src="/mermaid.js"></script><script src="/ducted.js"></script>',
    '/mermaid.js': readFileSync(createRequire(import.meta.url).resolve('mermaid/dist/mermaid.min.js')),
    '/ducted.js': buildSync({
      stdin: { contents, resolveDir },
      bundle: true,
      globalName: 'ducted',
      write: false,
    }).outputFiles[0].text,
  });
  // Mermaid needs inline styles.
  const { page, faults } = await openPage(await launch(t), { bypassCSP: true });
  await page.goto(origin);

  /** The labels as drawn, the arrows between them, and any elements that the labels hold. */
  const draw = (target) =>
    page.evaluate(async (text) => {
      const { mermaid } = globalThis;
      mermaid.initialize({ startOnLoad: false, securityLevel: 'loose' });
      const { db } = await mermaid.mermaidAPI.getDiagramFromText(text);
      const edges = db.getEdges();
      document.body.innerHTML = (await mermaid.render('chart', text)).svg;
      const all = (selector) => [...document.querySelectorAll(selector)];
      const labelOf = (node): string => node.querySelector('.nodeLabel')?.textContent.trim() || '•';
      const nameOf = (id) => labelOf(all('.node, .cluster').find((node) => node.id.split('-').includes(id)));
      const wordsOf = (id) => document.querySelector(`.label[data-id="${id}"]`)?.textContent.trim() ?? '';
      return {
        nodes: all('.node').map(labelOf).sort(),
        groups: all('.cluster').map(labelOf).sort(),
        arrows: edges.map(({ id, start, end }) => `${nameOf(start)} -${wordsOf(id)}-> ${nameOf(end)}`).sort(),
        markup: all('.nodeLabel :not(p), .edgeLabel span :not(p)').map((node) => node.outerHTML),
      };
    }, mermaid(target));

  t.test('a pipe: nested pipes are subgraphs, and branches are labelled', async (t) => {
    const { groups, arrows } = await draw(
      pipe(
        pipe(step('tax'), (ctx) => ctx.done()).named('price'),
        when(() => true, step('wrap')),
        named(
          'method',
          match(() => 'card', { card: retry(timeout(step('charge'), 10)) }, step('invoice')),
        ),
        parallel([step('mail'), pipe().named('nothing')]),
        undoable(step('ship'), step('recall')),
        always(step('print'), step('tidy')),
      ).named('checkout'),
    );
    t.strictSame(groups, ['checkout', 'nothing', 'price', 'print', 'ship']);
    const wanted = `tax --> #2; price --> when; when -yes-> wrap; when -no-> •; wrap --> •; • --> method;
      method -"card"-> charge (retry, timeout); method -otherwise-> invoice; charge (retry, timeout) --> •;
      invoice --> •; • --> parallel; parallel --> mail; parallel --> nothing; mail --> •; nothing --> •;
      • --> ship; ship -undo-> recall; ship --> print; print -always-> tidy`;
    t.strictSame(arrows, wanted.split(/;\s+/).sort());
  });

  t.test('a race is a fork, and a step that waits says so', async (t) => {
    const { arrows } = await draw(
      pipe({
        pause: sleep('1h'),
        answer: race([timeout(waitFor('yes'), '3d'), pipe({ no: waitFor('no') }).named('refuse')]),
        ship: step('other'),
      }),
    );
    const wanted = `pause (sleep) --> answer (race); answer (race) --> waitFor (timeout); answer (race) --> refuse;
      waitFor (timeout) --> •; refuse --> •; • --> ship`;
    t.strictSame(arrows, wanted.split(/;\s+/).sort());
  });

  t.test('a job: its stages, branches and rejects', async (t) => {
    const { groups, arrows } = await draw(
      etl('contacts')
        .use([{}], 'source')
        .use(pipe(step('trim')).named('clean'))
        .use(concurrent(async function look() {}, 2))
        .use(
          branch(
            etl('people').use(() => {}, 'save'),
            function count() {},
          ),
        )
        .onReject(function report() {}),
    );
    t.strictSame(groups, ['clean', 'contacts', 'people']);
    const wanted = `source --> clean; clean --> look (concurrent); look (concurrent) --> branch; branch --> people;
      branch --> count; people --> •; count --> •; rejected records --> report`;
    t.strictSame(arrows, wanted.split(/;\s+/).sort());
  });

  t.test('a workflow: its states, with the transitions in the order in which they are tried', async (t) => {
    const orders = workflow('orders', { store: memory(), work: false })
      .on('initial', pipe(step('charge')).named('checkout'), { next: 'paid' })
      .on('paid', step('apologise'), { next: 'initial' })
      .on('paid', step('ship'), { next: 'shipped', priority: 2, condition: function inStock() {} })
      .on('error', step('alert'));
    t.teardown(() => orders.close());
    const wanted = `• --> initial; initial --> checkout; checkout --> paid; paid -(1) inStock-> ship;
      ship --> shipped; paid -(2) otherwise-> apologise; apologise --> initial; any failure --> error;
      error --> alert; alert --> end`;
    t.strictSame((await draw(orders)).arrows, wanted.split(/;\s+/).sort());
  });

  t.test('a pipe that contains itself, directly or through a helper', async (t) => {
    const walk = pipe(step('visit')).named('walk');
    walk.addStep(walk).addStep(when(() => false, walk));
    const { nodes, groups } = await draw(walk);
    t.strictSame([groups, nodes], [['walk'], ['visit', 'walk', 'walk', 'when', '•']]);
  });

  t.test('any name stays text, in a node, a title and an arrow', async (t) => {
    const pieces = [
      ...`" ' [ ] { } ( ) | \\ # ; & < > \` * _ - . : % $ @ ~ end 1. é 漢 🚀 --> %% $$x$$ **b** _i_`.split(
        ' ',
      ),
      ...`<b>x</b> #quot; &amp; fa:fa-car www.example.org a@example.org \\n <br> style classDef`.split(' '),
      'direction LR',
      ' ',
      '\n',
    ];
    const tricky = [
      'say "hi" [now] {or} (never)',
      'one\ntwo\r\n',
      '"]\nclick n1 call alert()',
      '<img src=x onerror="globalThis.hacked=1">',
      '%%{init: {"theme":"dark"}}%%',
      '`**bold**`',
      '1) first',
      '- item',
    ];
    const random = fc.array(fc.constantFrom(...pieces), { minLength: 2, maxLength: 5 });
    const made = fc.sample(random, { seed: 7, numRuns: 40 }).map((parts) => parts.join(''));
    const names = [...new Set([...tricky, ...pieces, ...made])].filter((name) => name.trim());
    for (let from = 0; from < names.length; from += 20) {
      const some = names.slice(from, from + 20);
      const shown = some.map((name) => name.replaceAll('\n', '\\n').replaceAll('\r', '\\r').trim());
      const cases = Object.fromEntries(some.map((name) => [name, pipe(step(name)).named(name)]));
      const { nodes, groups, arrows, markup } = await draw(
        pipe(
          named(
            'pick',
            match(() => '', cases),
          ),
        ),
      );
      t.strictSame(nodes, [...shown, 'pick', '•'].sort());
      t.strictSame(groups, [...shown, 'pipe'].sort());
      t.strictSame(
        arrows,
        shown.flatMap((name, at) => [`pick -${JSON.stringify(some[at])}-> ${name}`, `${name} --> •`]).sort(),
      );
      t.strictSame(markup, []);
    }
    // Mermaid's own stand-ins for entities. It decodes them last of all, but only as far as text.
    t.match(await draw(pipe(step('ﬂ°°60¶ßiﬂ°°62¶ß'))), { nodes: exactly('<i>'), markup: { length: 0 } });
    t.strictSame(faults, []);
  });

  t.test('the observers run in a browser', async (t) => {
    const logged = page.waitForEvent('console', (message) => message.text().includes('work > a'));
    const text = await page.evaluate(async () => {
      const { pipe, trace, showProgress, instrument, mermaid } = globalThis.ducted;
      const work = pipe(async function a() {}).named('work');
      const traced = trace(work);
      showProgress(work);
      instrument(work);
      await work.run();
      return `${traced.toText()}\n${mermaid(work)}`;
    });
    t.match(text, /^✓ work .*\n {2}✓ a .*\nflowchart TB/);
    t.match((await logged).text(), /^\[1\] done/);
  });
});

t.test('the text stays in proportion to the pipe, however it nests and shares', async (t) => {
  let deep = pipe(step('a'));
  for (let level = 0; level < 10_000; level++) deep = pipe(deep);
  t.equal(mermaid(deep).match(/subgraph/g).length, 10_001);
  let doubled = pipe(step('a'));
  for (let level = 0; level < 50; level++) doubled = pipe(doubled, doubled);
  t.ok(mermaid(doubled).split('\n').length < 1000);
});

t.test('what cannot be drawn is refused', async (t) => {
  for (const target of [undefined, {}, step('a')]) t.throws(() => mermaid(target), { code: 'BAD_ARGUMENT' });
});
