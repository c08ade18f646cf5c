// The article example on the habits of different publishers: its links, and its front matter.
import { deepEqual } from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { DOMParser, XMLSerializer } from '@xmldom/xmldom';
import fc from 'fast-check';
import t from 'tap';
import { convert } from '../../docs/examples/article/article.js';

const article = ({ meta = '', body = '', back = '' }) =>
  `<article xmlns:hwp="http://example.org/hwp"><front><article-meta>
    <title-group><article-title>T</article-title></title-group>${meta}</article-meta></front>
    <body>${body}</body><back>${back}</back></article>`;
const person = (surname, rest = '', attributes = '') =>
  `<contrib ${attributes}><name><surname>${surname}</surname></name>${rest}</contrib>`;
const words = (node) => node.textContent.replace(/\s+/g, ' ').trim();

async function converted(source) {
  const run = convert.run({ bytes: Buffer.from(source), DOMParser });
  const { html, metadata } = await run;
  const page = new DOMParser().parseFromString(html, 'text/html');
  const all = (tag) => [...page.getElementsByTagName(tag)];
  const ids = all('*').flatMap((node) => node.getAttribute('id') ?? []);
  const hrefs = all('a').map((link) => link.getAttribute('href'));
  const dead = hrefs.filter((href) => !href || (href.startsWith('#') && !ids.includes(href.slice(1))));
  /** The words at the target of the link with this text. */
  const follow = (text) => {
    const href = all('a')
      .find((link) => words(link) === text)
      ?.getAttribute('href');
    const target = href && page.getElementById(href.slice(1));
    return target && (words(target) || words(target.parentNode));
  };
  return { metadata, all, ids, hrefs, dead, follow, warnings: run.warnings };
}

t.test("a publisher's own attributes replace none of JATS, before or after them", async (t) => {
  const { metadata, follow, hrefs, warnings } = await converted(
    article({
      meta: `<contrib-group>${person('Lee', '<xref ref-type="aff" rid="a1" hwp:rid="x">1</xref>', 'hwp:contrib-type="editor"')}
        <aff id="a1" hwp:id="aff-1"><label>1</label>Garden Institute</aff></contrib-group>`,
      body: `<p><xref rid="c1">Moss</xref><ext-link xlink:href="https://example.org/" hwp:href="x">site</ext-link></p>`,
      back: '<ref-list><ref hwp:id="ref-1" id="c1"><mixed-citation>Slugs.</mixed-citation></ref></ref-list>',
    }),
  );
  t.equal(metadata.author[0].affiliation[0].name, 'Garden Institute');
  t.strictSame(
    [follow('1'), follow('Moss'), hrefs.at(-1), warnings],
    ['1 Garden Institute', 'Slugs.', 'https://example.org/', []],
  );
});

const group = (...contribs) => `<contrib-group>${contribs.join('')}</contrib-group>`;
const TARGETS = {
  'a repeated affiliation': [
    { meta: group(person('A', '<aff>Lab</aff>'), person('B', '<aff id="x">Lab</aff>')) },
    '1 Lab',
  ],
  "an editor's affiliation": [
    { meta: group(person('Ed', '<aff id="x">Office</aff>', 'contrib-type="editor"')) },
    'editor: Ed, Office',
  ],
  "an editor's note": [
    { meta: group(person('Ed', '<fn id="x"><p>Retired</p></fn>', 'contrib-type="editor"')) },
    'Retired',
  ],
  "a group member's affiliation": [
    { meta: group(`<contrib><collab>G${group(person('M'), '<aff id="x">Lab</aff>')}</collab></contrib>`) },
    '1 Lab',
  ],
  'an affiliation in another language': [
    { meta: '<aff-alternatives><aff>Lab</aff><aff id="x">Labor</aff></aff-alternatives>' },
    '1 Lab',
  ],
  'an author': [{ meta: group(person('Lee', '', 'id="x"')) }, 'Lee'],
  'a note of a group of authors': [{ meta: group(person('A'), '<fn id="x"><p>Equal</p></fn>') }, 'Equal'],
  'a note on the title': [
    { meta: '<title-group><fn-group><fn id="x"><p>Invited</p></fn></fn-group></title-group>' },
    'Invited',
  ],
  'an award in a support group': [
    {
      meta: '<support-group><funding-group><award-group id="x"><award-id>7</award-id></award-group></funding-group></support-group>',
    },
    '7',
  ],
  'the picture of a table': [
    { body: '<alternatives><graphic id="x"/><table><tr><td>Cell</td></tr></table></alternatives>' },
    'Cell',
  ],
  'the title of a section': [{ body: '<sec id="s"><title id="x">Aims</title></sec>' }, 'Aims'],
  'a row of a formula': [
    { body: '<disp-formula id="e"><math><mrow id="x"><mi>y</mi></mrow></math></disp-formula>' },
    'y',
  ],
  'the fields of a reference': [
    {
      back: '<ref-list><ref><mixed-citation>Slugs 2020</mixed-citation><element-citation id="x"><year>2020</year></element-citation></ref></ref-list>',
    },
    'Slugs 2020',
  ],
};

for (const [name, [parts, wanted]] of Object.entries(TARGETS)) {
  t.test(`a link to ${name} leads there`, async (t) => {
    const body = `<p><xref rid="missing x">here</xref></p>${'body' in parts ? parts.body : ''}`;
    const { follow, warnings } = await converted(article({ ...parts, body }));
    t.strictSame([follow('here'), warnings], [wanted, []]);
  });
}

t.test('a link to nothing on the page becomes text, with one warning', async (t) => {
  const body = '<p><xref rid="x">a</xref> <xref rid="x">b</xref> <xref>c</xref></p>';
  const { all, hrefs, warnings } = await converted(article({ body }));
  t.strictSame([hrefs, all('p').map(words)], [[], ['a b c']]);
  t.strictSame(warnings, ['The link to "x" has no target on the page: only its text is kept.']);
});

t.test('whichever elements have ids and are pointed to, no link is dead and no id repeats', async (t) => {
  const source = readFileSync(new URL('../browser/fixtures/habits.xml', import.meta.url), 'utf8');
  const { xml } = await convert
    .clone()
    .remove('tidy')
    .run({ bytes: Buffer.from(source), DOMParser });
  const check = async (picks) => {
    const document = new DOMParser().parseFromString(xml, 'text/xml');
    const [elements, body] = ['*', 'body'].map((tag) => [...document.getElementsByTagName(tag)]);
    for (const [pick, id] of picks) {
      elements[pick % elements.length].setAttribute('id', `n${id}`);
      body[0].appendChild(document.createElement('xref')).setAttribute('rid', `n${id}`);
    }
    const { dead, ids } = await converted(new XMLSerializer().serializeToString(document));
    deepEqual(dead, []);
    deepEqual(ids, [...new Set(ids)]);
  };
  const picks = fc.array(fc.tuple(fc.nat(), fc.nat(60)), { minLength: 30, maxLength: 60 });
  await t.resolves(fc.assert(fc.asyncProperty(picks, check), { seed: 14, numRuns: 20 }));
});

t.test('an identifier in place of an address is resolved or shown, with no warning', async (t) => {
  const graphics = ['info:doi/10.5555/a.g001', 'doi:10.5555/b', 'urn:x-press:1:fig2'].map(
    (href) => `<graphic xlink:href="${href}"/>`,
  );
  const body = `${graphics.join('')}<p><ext-link ext-link-type="doi" xlink:href="info:doi/10.5555/c"/><uri>info:pmid/12</uri></p>`;
  const { hrefs, all, warnings } = await converted(article({ body }));
  t.strictSame(hrefs, [
    ...['a.g001', 'b', 'c'].map((id) => `https://doi.org/10.5555/${id}`),
    'https://pubmed.ncbi.nlm.nih.gov/12',
  ]);
  t.match(words(all('main')[0]), 'Image: urn:x-press:1:fig2');
  t.strictSame(warnings, []);
});

t.test('roles, a product and the holder of the copyright are shown', async (t) => {
  const footerOf = async (meta) => {
    const { all, warnings } = await converted(article({ meta }));
    return [...all('p').map(words), ...warnings];
  };
  const roles =
    '<role>counted</role><role vocab-term="Software"/><author-comment><p>On leave</p></author-comment>';
  t.strictSame(await footerOf(group(person('Lee', roles))), ['Lee', 'Lee: counted, Software', 'On leave']);
  const book =
    '<product><name><surname>Moss</surname></name><source>Shells</source><price>£5</price></product>';
  t.strictSame(await footerOf(book), ['Moss. Shells. £5']);
  const rights = (statement) =>
    footerOf(
      `<permissions>${statement}<copyright-year>2024</copyright-year><copyright-holder>Society</copyright-holder></permissions>`,
    );
  t.strictSame(await rights(''), ['© 2024 Society']);
  t.strictSame(await rights('<copyright-statement>© The Society</copyright-statement>'), ['© The Society']);
  t.strictSame(await rights('<copyright-statement>Open.</copyright-statement>'), ['© 2024 Society', 'Open.']);
});
