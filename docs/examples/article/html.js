// What each JATS element becomes. Only the tags and attributes named here can reach the page.
import { idUrl, isFile, uriUrl, urlOf, webUrl } from './links.js';
import { toMathMl } from './math.js';
import {
  CITATION,
  el,
  find,
  first,
  is,
  isBlank,
  punctuate,
  select,
  targets,
  texOf,
  text,
  without,
} from './tree.js';

/** `level` is that of the nearest heading above. An element without a rule gives a warning, and its text is kept. */
export function toHtml(node, scope) {
  if (!node?.name) return node;
  const rule = RULES.get(node.name);
  if (!rule) scope.warn(`Unknown element <${node.name}>: its text is kept.`);
  const html = (rule ?? unknown)(node, scope);
  const { id, lang } = node.attributes;
  if (!html || !(id || lang)) return html;
  return html.name
    ? { ...html, attributes: { id, lang, ...html.attributes } }
    : el('span', { id, lang }, html);
}

export const inside = (node, scope) => node?.children.map((child) => toHtml(child, scope)) ?? [];
export const heading = (level, ...content) => el(`h${Math.min(level, 6)}`, {}, content);
export const joined = (items, mark) => items.filter(Boolean).map((item, place) => [place > 0 && mark, item]);
export const line = (className, content) => content.length > 0 && el('p', { class: className }, content);

/** Targets for the links to elements that are shown only as words. */
export const anchors = (nodes) => nodes.map(({ attributes: { id } }) => id && el('span', { id }));

const as = (tag, className) => (node, scope) => el(tag, { class: className }, inside(node, scope));
const unknown = (node, scope) => el('span', {}, apart(node, scope));
const fields = (node, scope) => el('div', {}, apart(node, scope));

/** Like `inside`, but keeps the words of elements that touch from running together. */
const apart = ({ children }, scope) =>
  children.map((child, place) => [child.name && children[place - 1]?.name && ' ', toHtml(child, scope)]);

const TITLES = {
  abstract: 'Abstract',
  'trans-abstract': 'Abstract',
  ack: 'Acknowledgments',
  app: 'Appendix',
  'floats-group': 'Figures and tables',
  'fn-group': 'Notes',
  'funding-group': 'Funding',
  glossary: 'Glossary',
  'kwd-group': 'Keywords',
  'ref-list': 'References',
};

/** A section's own title, or the usual one for its kind. */
export function titleOf(node) {
  const own = first(node, 'title');
  if (text(own) || !Object.hasOwn(TITLES, node.name)) return own;
  const type = node.attributes['abstract-type']?.replaceAll('-', ' ');
  return el('title', {}, type ? type[0].toUpperCase() + type.slice(1) : TITLES[node.name]);
}

function section(node, scope) {
  const [label, title] = [first(node, 'label'), titleOf(node)].map((each) => inside(each, scope));
  const hasHeading = label.length + title.length > 0;
  const inner = { ...scope, level: scope.level + Number(hasHeading) };
  const content = inside(without(node, 'label|title|ref'), inner);
  const references = select(node, 'ref').map((ref) => toHtml(ref, inner));
  return el(
    is(node, 'boxed-text') ? 'aside' : 'section',
    { class: is(node, 'sec') ? undefined : node.name },
    hasHeading && heading(inner.level, label, label.length > 0 && ' ', title),
    content,
    references.length > 0 && el('ol', { class: 'references' }, references),
  );
}

/** In JATS a paragraph may hold a list or a figure. In HTML it may not. */
function paragraph(node, scope) {
  const html = el('p', {}, inside(node, scope));
  const hasBlock = find(html, 'p|div|figure|ul|ol|dl|pre|blockquote|aside|section|table|hr').length > 1;
  return hasBlock ? el('div', { class: 'p' }, html.children) : html;
}

function figure(node, scope) {
  const caption = select(node, 'label|caption').map((each) => [toHtml(each, scope), ' ']);
  const parts = [
    is(node, 'graphic|media|supplementary-material') && file(node, scope),
    inside(without(node, 'label|caption'), scope),
  ];
  const isFigure = is(node, 'fig|table-wrap|chem-struct-wrap');
  const legend = caption.length > 0 && el(isFigure ? 'figcaption' : 'div', { class: 'caption' }, caption);
  const isBelow = is(node, 'fig|fig-group|graphic|media');
  return el(isFigure ? 'figure' : 'div', { class: node.name }, isBelow ? [parts, legend] : [legend, parts]);
}

/** An article names its images but does not hold them. One that browsers show is expected beside the page. */
function file(node, scope) {
  const { href } = node.attributes;
  if (!href) return undefined;
  if (isFile(href) && /\.(png|jpe?g|gif|svg|webp|avif)$/i.test(href)) {
    return el('img', { src: href, alt: text(first(node, 'alt-text')) || href });
  }
  const isImage = node.name.endsWith('graphic');
  // An image's name often lacks its extension, so a link to it would lead nowhere.
  const local = isImage ? href : el('a', { href, target: '_blank' }, href);
  return el(
    'span',
    { class: 'file' },
    isImage ? 'Image: ' : 'File: ',
    isFile(href) ? local : link(href, href, scope),
  );
}

export function link(address, content, scope) {
  const href = webUrl(address) ?? uriUrl(address);
  if (href) return el('a', { href, target: '_blank', rel: 'noopener noreferrer' }, content);
  // A URN or an info URI is a name, and was never meant to be followed.
  if (address?.includes(':') && !/^(urn|info):/i.test(address))
    scope.warn(`The link to ${address.slice(0, 60)} is not a web address: only its text is kept.`);
  return el('span', {}, content);
}

function externalLink(node, scope) {
  const address = node.attributes.href ?? text(node);
  const content = node.children.length > 0 ? inside(node, scope) : address;
  return link(urlOf(node) ?? address, content, scope);
}

/** A reference gives the surname first, whichever way the XML has it. */
function personName(node, scope) {
  const isBare = node.children.every((child) => child.name || isBlank(child));
  if (!isBare) return unknown(node, scope);
  const parts = is(node, 'name')
    ? ['prefix', 'surname', 'given-names', 'suffix'].flatMap((part) => select(node, part))
    : node.children.filter((child) => child.name);
  return unknown({ children: parts }, scope);
}

/** The year and the holder of a copyright are shown unless a statement has them already. */
function permissions(node, scope) {
  const stated = select(node, 'copyright-statement').map(text).join(' ').toLowerCase();
  // A statement without its year is complete enough.
  const facts = select(node, stated ? 'copyright-holder' : 'copyright-year|copyright-holder').map(text);
  const isStated = facts.every((fact) => stated.includes(fact.toLowerCase()));
  const [years, holders] = ['year', 'holder'].map((part) =>
    select(node, `copyright-${part}`).map(text).join(', '),
  );
  return el('div', {}, !isStated && el('p', {}, `© ${years} ${holders}`), apart(node, scope));
}

/** For fields that come with no punctuation, such as those of a book under review. */
function withFullStops(node) {
  const copy = structuredClone(node);
  for (const group of select(copy, 'person-group')) punctuate(group, () => ', ');
  punctuate(copy, () => '. ');
  return copy;
}

const LIST_TYPES = {
  order: '1',
  'alpha-lower': 'a',
  'alpha-upper': 'A',
  'roman-lower': 'i',
  'roman-upper': 'I',
};

function list(node, scope) {
  const kind = node.attributes['list-type'];
  const type = Object.hasOwn(LIST_TYPES, kind) ? LIST_TYPES[kind] : undefined;
  const isPlain = kind === 'simple' || first(node, 'list-item/label');
  const items = inside(without(node, 'label|title'), scope);
  const html = is(node, 'def-list')
    ? el('dl', {}, items)
    : el(type ? 'ol' : 'ul', { type, class: isPlain && 'plain' }, items);
  const title = apart({ children: select(node, 'label|title') }, scope);
  return title.length > 0 ? el('div', {}, title, html) : html;
}

/** A label hangs beside its content. */
const labelled = (tag) => (node, scope) =>
  el(
    tag,
    { class: `labelled ${node.name}` },
    toHtml(first(node, 'label'), scope),
    fields(without(node, 'label'), scope),
  );

/** CALS tables, which some publishers use, name the columns that a cell spans. */
function calsGroup(node, scope) {
  const columns = select(node, 'colspec').map(({ attributes }) => attributes.colname);
  return inside(node, { ...scope, columns });
}

function cell(node, scope) {
  const { colspan, rowspan, align, namest, nameend, morerows } = node.attributes;
  const width = scope.columns && namest && scope.columns.indexOf(nameend) - scope.columns.indexOf(namest) + 1;
  const spans = { colspan: colspan ?? width, rowspan: rowspan ?? (morerows && Number(morerows) + 1) };
  return el(is(node, 'th') ? 'th' : 'td', { ...spans, align }, inside(node, scope));
}

const RULES = new Map(
  Object.entries({
    'sec|abstract|trans-abstract|ack|app|app-group|bio|boxed-text|floats-group|floats-wrap|fn-group|funding-group|glossary|notes|ref-list|statement':
      section,
    'fig|fig-group|table-wrap|table-wrap-group|chem-struct-wrap|supplementary-material|graphic|media': figure,
    'p|license-p|funding-statement|copyright-statement|attrib|sig|verse-line|long-desc': paragraph,
    'body|caption|table-wrap-foot|array|def-item|disp-formula-group|author-notes|license|speech|verse-group|sig-block|address|award-group|note|sec-meta|contrib-group|contrib|author-comment|support-group|contributed-resource-group|resource-group|resource-wrap|support-description|open-access':
      fields,
    permissions,
    'product|conference': (node, scope) => paragraph(withFullStops(node), scope),
    'list|def-list': list,
    'list-item|ref': labelled('li'),
    'fn|corresp|disp-formula': labelled('div'),
    'term|term-head': as('dt'),
    'def|def-head': as('dd'),
    'disp-quote': as('blockquote'),
    'preformat|code': as('pre'),
    'kwd-group': (node, scope) =>
      el(
        'p',
        { class: 'keywords' },
        el('b', {}, text(titleOf(node))),
        find(node, 'kwd|compound-kwd|unstructured-kwd-group').map((word) => [' ', unknown(word, scope)]),
      ),

    table: (node, scope) => el('div', { class: 'scroll', tabindex: '0' }, as('table')(node, scope)),
    tgroup: calsGroup,
    thead: as('thead'),
    tbody: as('tbody'),
    tfoot: as('tfoot'),
    'tr|row': as('tr'),
    'td|th|entry': cell,

    italic: as('i'),
    'bold|title|speaker': as('b'),
    label: as('b', 'label'),
    underline: as('u'),
    strike: as('s'),
    sub: as('sub'),
    sup: as('sup'),
    monospace: as('code'),
    source: as('cite'),
    sc: as('span', 'small-caps'),
    overline: as('span', 'overline'),
    break: () => el('br', {}),
    hr: () => el('hr', {}),

    // Which of its targets are on the page is known only at the end: see anchors.js.
    xref: (node, scope) => el('a', { targets: targets(node) }, inside(node, scope)),
    'ext-link|uri|related-article|related-object': externalLink,
    email: (node, scope) => link(`mailto:${text(node)}`, text(node), scope),
    'pub-id': (node, scope) => link(idUrl(node.attributes['pub-id-type'], text(node)), text(node), scope),
    'inline-graphic|inline-media|inline-supplementary-material': (node, scope) =>
      el('span', {}, inside(node, scope), file(node, scope)),
    math: toMathMl,
    'tex-math': (node) => el('code', { class: 'tex' }, texOf(node)),

    'name|string-name': personName,
    etal: (node) => text(node) || 'et al.',
    anonymous: (node) => text(node) || 'Anonymous',
    'date|string-date|date-in-citation|funding-source|principal-award-recipient|principal-investigator|award-name|award-desc|support-source|resource-name|contract-sponsor|contract-num|grant-sponsor|grant-num|citation-alternatives':
      unknown,
    'award-id': (node, scope) => [inside(node, scope), ' '],

    // Only the text of these matters.
    [`${CITATION}|person-group|collab|collab-name|surname|given-names|prefix|suffix|degrees|role|on-behalf-of`]:
      inside,
    'article-title|chapter-title|part-title|data-title|trans-title|trans-source|issue-title|series|edition|version':
      inside,
    'year|month|day|season|volume|issue|issue-part|supplement|fpage|lpage|page-range|elocation-id|size|isbn|issn|price':
      inside,
    'publisher-name|publisher-loc|conf-name|conf-loc|conf-date|conf-sponsor|conf-acronym|conf-num|conf-theme|patent|std|gov|comment|annotation|access-date':
      inside,
    'aff|institution|institution-wrap|addr-line|city|state|postal-code|country|phone|fax': inside,
    'named-content|styled-content|abbrev|fixed-case|roman|sans-serif|target|x|inline-formula|chem-struct|textual-form|compound-kwd-part':
      inside,

    // These are for machines.
    'object-id|institution-id|contrib-id|alt-text|col|colgroup|colspec|page-count|copyright-year|copyright-holder|free_to_read|license_ref|index-term':
      () => undefined,
  }).flatMap(([names, rule]) => names.split('|').map((name) => [name, rule])),
);
