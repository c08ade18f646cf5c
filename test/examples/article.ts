import { readFileSync } from 'node:fs';
import { DOMParser } from '@xmldom/xmldom';
import t from 'tap';
import { convert } from '../../docs/examples/article/article.js';
import { exactly } from '../support/patterns.js';

const fixture = (name) => readFileSync(new URL(`../browser/fixtures/${name}`, import.meta.url));
const titled = (title, body = '') =>
  `<article><front><article-meta><title-group><article-title>${title}</article-title></title-group></article-meta></front>\n<body>${body}</body></article>`;
const words = (node) => node.textContent.replace(/\s+/g, ' ').trim();

async function converted(source) {
  const inserted = [];
  const on = { 'ducted:reshape': ({ steps }) => inserted.push(...steps) };
  const run = convert.run({ bytes: Buffer.from(source), DOMParser }, { on });
  const { html, metadata } = await run;
  const page = new DOMParser().parseFromString(html, 'text/html');
  const all = (tag, within = page) => [...within.getElementsByTagName(tag)];
  const byId = (id) => page.getElementById(id);
  const byClass = (name) => [...page.getElementsByClassName(name)];
  return { html, metadata, all, byId, byClass, inserted, warnings: run.warnings };
}

t.test("an article with many publishers' habits gives the right page and metadata", async (t) => {
  const { metadata, all, byId, byClass, inserted, warnings } = await converted(fixture('habits.xml'));
  const organizations = (...names) => names.map((name) => ({ '@type': 'Organization', name }));

  t.hasStrict(metadata, {
    '@context': 'https://schema.org',
    '@type': 'ScholarlyArticle',
    '@id': 'https://doi.org/10.5555/a%3C1%3E%232',
    name: 'α–Δ in E.\u00a0coli',
    inLanguage: 'en-GB',
    datePublished: '2020-02-03',
    abstract: 'Aim To test. Result It works.',
    pagination: '10–19',
    license: 'https://creativecommons.org/licenses/by/4.0/',
    isPartOf: { issueNumber: '2', isPartOf: { volumeNumber: '7', isPartOf: { name: 'Test Journal' } } },
  });
  t.strictSame(
    metadata.author.map((author) => [author['@type'], author.name, author.affiliation]),
    [
      ['Person', 'Author One Jr', organizations('First Institute', 'Second Institute, Chad')],
      ['Person', 'Author Two', organizations('Own Institute, Peru')],
      ['Person', 'Three Author', organizations('Second Institute, Chad')],
      ['Organization', 'The Test Group', undefined],
    ],
    "editors, a group's members and a review's authors are not authors",
  );
  t.strictSame(metadata.keywords, ['one', 'two']);
  t.match(metadata.editor, exactly({ name: 'An Editor', affiliation: organizations('Editorial Office') }));
  t.strictSame(
    metadata.citation.map(({ name }) => name),
    ['Why?', 'Mixed', 'A Book', 'Only text, 2004.'],
  );
  t.equal(words(byClass('authors')[0]), 'Author One Jra,b, Author Two3, Three Authorb, The Test Group');
  t.strictSame(all('li', byClass('affiliations')[0]).map(words), [
    'a First Institute',
    'b Second Institute, Chad',
    '3 Own Institute, Peru, two@example.org',
  ]);

  t.strictSame(
    all('*')
      .filter(({ tagName }) => /^h\d$/.test(tagName))
      .map((node) => `${node.tagName} ${words(node)}`)
      .join('; '),
    'h1 α–Δ in E. coli*; h2 Plain language summary; h2 Abstract; h3 Aim; h3 Result; h2 Résumé; h2 1. Outer; h3 Middle; h4 Inner; ' +
      'h2 Figures and tables; h2 Acknowledgments; h2 Appendix A; h2 Notes; h2 References; h2 Funding; h2 Review; h3 Concerns; h3 Reply',
  );
  t.equal(byId('s3').parentNode.parentNode, byId('s1'), 'sections nest');
  t.equal(byId('reply').parentNode, byId('review'), 'and so do sub-articles');
  t.equal(words(byId('opening')), 'Before any section [2].');
  t.equal(words(byId('mention')), 'See Figure 1.');
  t.equal(byId('mention').nextSibling, byId('f1'), 'a float follows its first mention');
  t.equal(byId('f2').parentNode, byClass('floats-group')[0], 'one that is never mentioned is still shown');
  t.strictSame(
    all('img').map((img) => [img.getAttribute('src'), img.getAttribute('alt')]),
    [['f1.png', 'A plot']],
  );
  t.equal(byId('around').tagName, 'div', 'a paragraph around a list is no <p>');
  t.equal(all('ol', byId('around'))[0].getAttribute('type'), 'a');
  t.equal(words(all('math')[0]), '(a,b)');
  t.equal(words(byId('e2')), '$a<b &amp; c$');
  t.strictSame(
    [...all('th'), ...all('td')].map((cell) => [
      words(cell),
      cell.getAttribute('colspan'),
      cell.getAttribute('rowspan'),
    ]),
    [
      ['Wide', '2', null],
      ['Tall', null, '2'],
      ['12', null, null],
      ['', null, null],
      ['Both', '2', '2'],
    ],
  );
  t.strictSame(byClass('ref').map(words), [
    'Aa B, A Group, et al. Why? J Test. 2001; 3(4): 5–6. DOI 10.5555/r1',
    'Cc, D. and Ee F (2002) Mixed. J Test 1(2), 3-4. doi: 10.5555/r2',
    'Gg H, editor. A Book. Town: Press. 2003',
    'Only text, 2004.',
  ]);
  const links = all('a').map((a) => a.getAttribute('href'));
  t.strictSame(
    links.filter((href) => href.startsWith('#') && !byId(href.slice(1))),
    [],
    'every link has its target',
  );

  t.equal(words(byId('odd')), 'Kept text twice &notanentity;');
  t.strictSame(warnings, [
    'Unknown entity &notanentity; is kept as text.',
    'Unknown element <constructor>: its text is kept.',
  ]);
  t.strictSame(inserted.slice(0, 6), [
    'pickAlternatives',
    'affiliations',
    'labelLinks',
    'placeFloats',
    'mergeCitations',
    'punctuateCitation',
  ]);
});

t.test('authors get their affiliations, however those are written', async (t) => {
  const link = (mark, rid = '') => `<xref ref-type="aff" rid="${rid}"><sup>${mark}</sup></xref>`;
  for (const [name, links, affs, places, byline] of [
    [
      'two in one element',
      [link(1, 'a'), link('1,2', 'a')],
      '<aff id="a"><sup>1</sup>First and <sup>2</sup>Second</aff>',
      [['First'], ['First', 'Second']],
      'A1, B1,2',
    ],
    [
      'a superscript that is no mark',
      [link(1, 'a'), link(2, 'b')],
      '<aff id="a"><sup>1</sup>I<sup>2</sup>C Lab</aff><aff id="b"><sup>2</sup>Second</aff>',
      [['I²C Lab'], ['Second']],
      'A1, B2',
    ],
    [
      'linked by number alone',
      ['', link(1)],
      '<aff><label>1</label>First</aff><aff>Plain</aff>',
      [['Plain'], ['First']],
      'A2, B1',
    ],
    [
      'as written, and in fields',
      ['', ''],
      '<aff><institution content-type="original">Lab, Peru</institution><country>Peru</country></aff>',
      [['Lab, Peru'], ['Lab, Peru']],
      'A1, B1',
    ],
  ]) {
    const people = links.map((xref, n) => `<contrib><string-name>${'AB'[n]}</string-name>${xref}</contrib>`);
    const { metadata, byClass } = await converted(
      titled('T').replace(
        '</title-group>',
        `$&<contrib-group>${people.join('')}</contrib-group>${String(affs)}`,
      ),
    );
    t.strictSame(
      metadata.author.map(({ affiliation }) => affiliation.map((place) => place.name)),
      places,
      name,
    );
    t.equal(words(byClass('authors')[0]), byline);
  }
});

t.test('a reference that is given twice is shown once, and two works are both kept', async (t) => {
  const written = '<mixed-citation>Aa B. Title. 2001.</mixed-citation>';
  const fields = (year) =>
    `<element-citation><source>Title</source><year>${year}</year><pub-id pub-id-type="doi">10.5555/x</pub-id></element-citation>`;
  const refs = [
    written + fields(2001),
    `<citation-alternatives>${fields(2001)}${written}</citation-alternatives>`,
    written + fields(1999),
    '<mixed-citation><object-id>4</object-id><source>Linked</source> <ext-link ext-link-type="doi">10.5555/y</ext-link></mixed-citation>',
  ];
  const { metadata, byClass } = await converted(
    titled('T', `<ref-list><ref>${refs.join('</ref><ref>')}</ref></ref-list>`),
  );
  t.strictSame(byClass('ref').map(words), [
    'Aa B. Title. 2001. DOI 10.5555/x',
    'Aa B. Title. 2001. DOI 10.5555/x',
    'Aa B. Title. 2001. Title. 1999. DOI 10.5555/x',
    'Linked. 10.5555/y',
  ]);
  t.hasStrict(metadata.citation[0], {
    '@id': 'https://doi.org/10.5555/x',
    name: 'Title',
    datePublished: '2001',
  });
  t.equal(metadata.citation[3]['@id'], 'https://doi.org/10.5555/y');
});

t.test('numbers and formulas keep their meaning as plain text', async (t) => {
  for (const [title, name] of [
    ['10<sup>−3</sup> CO<sub>2</sub>, 2<sup>nd</sup>', '10⁻³ CO2, 2nd'],
    ['<math><msqrt><mi>s</mi></msqrt><mo>=</mo><msup><mn>2</mn><mi>n</mi></msup></math>', '√s=2^n'],
    ['<math><mfrac><mn>1</mn><mrow><mi>a</mi><mo>+</mo><mi>b</mi></mrow></mfrac></math>', '1/(a+b)'],
    [String.raw`<tex-math>\usepackage{x}\begin{document}$a$\end{document}</tex-math>`, '$a$'],
  ]) {
    t.equal((await converted(titled(title))).metadata.name, name);
  }
});

t.test('an empty cross-reference gets words to click on', async (t) => {
  const { all } = await converted(
    titled(
      'T',
      '<sec id="s"><title>Aims</title><p><xref rid="s"/><xref ref-type="fn" rid="n"/><fn id="n"/></p></sec>',
    ),
  );
  t.strictSame(all('a').map(words), ['Aims', '[note]']);
});

t.test('a plain article gets no step that it does not need', async (t) => {
  const { inserted, warnings } = await converted(titled('T', '<sec><title>Only</title></sec>'));
  t.strictSame([inserted, warnings], [['Only'], []]);
});

t.test('an article reads the same, however the file was saved', async (t) => {
  const xml = titled('“Café”', '<preformat>a\nb&#x2028;c</preformat>');
  const declare = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\n${xml}`;
  const latin = (text) => Buffer.from(text.replace('“', '\x93').replace('”', '\x94'), 'latin1');
  const { html } = await converted(xml);
  t.match(html, '<h1>“Café”</h1>');
  for (const [name, bytes] of Object.entries({
    'a byte-order mark': `\ufeff${declare('UTF-8')}`,
    'UTF-16LE': Buffer.from(`\ufeff${declare('UTF-16')}`, 'utf16le'),
    'UTF-16BE': Buffer.from(`\ufeff${declare('UTF-16')}`, 'utf16le').swap16(),
    'UTF-16 with no mark': Buffer.from(declare('UTF-16'), 'utf16le'),
    'Latin-1': latin(declare('ISO-8859-1')),
    'windows-1252': latin(declare('windows-1252')),
    'UTF-8 that still declares Latin-1': declare('ISO-8859-1'),
    'UTF-8 that still declares UTF-16': declare('UTF-16'),
    CRLF: declare('UTF-8').replaceAll('\n', '\r\n'),
    'blank lines first': `\n\n${declare('UTF-8')}`,
    'a raw line separator': xml.replace('&#x2028;', '\u2028'),
    'a set of one': `<pmc-articleset>${xml}</pmc-articleset>`,
  })) {
    t.equal((await converted(bytes)).html, html, name);
  }
  await t.rejects(converted(latin(xml)), /cannot be read as UTF-8/, 'an undeclared code page is not guessed');
  await t.rejects(converted(declare('no-such')), /cannot be read as no-such/);
});

t.test('entities load nothing and cannot fill the memory', async (t) => {
  const external = await converted(`<!DOCTYPE article [<!ENTITY x SYSTEM "package.json">]>${titled('&x;')}`);
  t.equal(external.metadata.name, '&x;');
  const doubling = Array.from({ length: 10 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`);
  await t.rejects(
    converted(`<!DOCTYPE article [<!ENTITY e0 "a">${doubling.join('')}]>${titled('&e10;')}`),
    /expands too far/,
  );
  await t.rejects(converted(`<!DOCTYPE article [<!ENTITY a "&a;">]>${titled('&a;')}`), /expands too far/);
});

t.test('what is no article is refused, with the cause', async (t) => {
  for (const [source, message] of [
    ['', /is empty/],
    ['R & D', /is not XML/],
    [Buffer.from('%PDF-1.7\n%\xe2\xe3\n<<', 'latin1'), /is not XML/],
    [titled('T', '<p>open'), /malformed \(near line 2/],
    [titled('T').slice(0, -10), /malformed/],
    [titled('T', '<p id=a/>'), /malformed/],
    [titled('R & D'), /write &amp; for the & in .*R & D/],
    [titled('T') + titled('U'), /malformed/],
    ['<!DOCTYPE article [', /DOCTYPE does not end/],
    ['<html><body><article><p>x</p></article></body></html>', /not a JATS article: <html>/],
  ]) {
    await t.rejects(converted(source), message);
  }
});
