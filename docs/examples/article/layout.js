// The order of the page: a header, the article's parts, and the small print.
import { addressOf, labelOf, markOf } from './affiliations.js';
import { anchors, heading, inside, joined, line, link, toHtml } from './html.js';
import { idOf, idUrl } from './links.js';
import { contributorsOf, publicationDate } from './metadata.js';
import { el, find, first, is, isBlank, metaOf, rawText, select, targets, text } from './tree.js';

/** Starts the page's `parts`, one heading level below the enclosing article, if there is one. */
export function header({ article, level: above = 0 }, { warn }) {
  const scope = { level: above + 1, warn };
  const meta = metaOf(article);
  const title = first(meta, 'title-group/article-title');
  const doi = idOf(select(meta, 'article-id'), 'doi');
  const source = [
    text(find(first(article, 'front'), 'journal-title')[0]),
    publicationDate(meta),
    doi && link(idUrl('doi', doi), `doi:${doi}`, scope),
  ];
  const subtitles = [
    ...select(meta, 'title-group/subtitle'),
    ...select(meta, 'title-group/trans-title'),
    ...select(meta, 'title-group/trans-title-group/trans-title|trans-subtitle'),
  ];
  const html = el(
    'header',
    {},
    line('source', joined(source, ' · ')),
    heading(
      scope.level,
      text(title) ? inside(title, scope) : article.attributes['article-type'] || 'Untitled',
    ),
    subtitles.map((subtitle) => line('subtitle', inside(subtitle, scope))),
    byline(meta, scope),
  );
  return { level: scope.level, parts: [html] };
}

function byline(meta, scope) {
  const { authors, others } = contributorsOf(meta);
  const ofOthers = new Set(others.flatMap((other) => other.affiliations));
  const loose = [...select(meta, 'contrib-group/aff'), ...select(meta, 'aff')].filter(
    (aff) => !ofOthers.has(aff),
  );
  // By address, since authors who each hold their own affiliation repeat it.
  const places = new Map();
  const taken = new Set(loose.map(markOf));
  const freeNumber = (n) => (taken.has(String(n)) ? freeNumber(n + 1) : String(n));
  const placeOf = (aff) => {
    const key = text(aff);
    if (!places.has(key))
      places.set(key, { all: new Set(), mark: markOf(aff) || freeNumber(places.size + 1) });
    places.get(key).all.add(aff);
    taken.add(places.get(key).mark);
    return places.get(key);
  };
  const names = authors.map(({ contrib, name, affiliations }) => {
    const xrefs = select(contrib, 'xref').filter((xref) => xref.children.length > 0);
    const isMarked = (aff) => labelOf(aff) && xrefs.some((xref) => targets(xref).includes(aff.attributes.id));
    const isNumberedHere = (xref) =>
      affiliations.some((aff) => !labelOf(aff) && targets(xref).includes(aff.attributes.id));
    affiliations.forEach(placeOf);
    const marks = [
      ...affiliations.filter((aff) => !isMarked(aff)).map((aff) => placeOf(aff).mark),
      ...xrefs
        .filter((xref) => !isNumberedHere(xref))
        .map((xref) => toHtml(el('xref', xref.attributes, rawText(xref).trim()), scope)),
    ];
    return [
      el('span', { class: 'author', id: contrib.attributes.id }, name),
      marks.length > 0 && el('sup', {}, joined(marks, ',')),
    ];
  });
  // Those of a group's members, and of an author without a name, belong to nobody in the byline.
  const nested = select(meta, 'contrib-group/contrib').flatMap((contrib) => find(contrib, 'aff'));
  [...loose, ...nested.filter((aff) => !ofOthers.has(aff))].forEach(placeOf);
  const items = [...places.values()].map(({ all: [aff, ...repeats], mark }) =>
    el(
      'li',
      { id: aff.attributes.id },
      anchors(repeats),
      el('sup', {}, mark),
      ' ',
      toHtml(addressOf(aff), scope),
    ),
  );
  const behalf = [
    ...select(meta, 'contrib-group/contrib/on-behalf-of'),
    ...select(meta, 'contrib-group/on-behalf-of'),
  ];
  return [
    line('authors', joined([...names, ...behalf.map(text)], ', ')),
    items.length > 0 && el('ul', { class: 'affiliations plain' }, items),
  ];
}

/** What follows the header, in reading order. Paragraphs outside any section stay together, as one part. */
export function partsOf(article) {
  const meta = metaOf(article);
  const parts = [...select(meta, 'abstract|trans-abstract'), ...select(meta, 'kwd-group')];
  for (const node of select(article, 'body').flatMap((body) => body.children)) {
    if (is(node, 'sec')) parts.push(node);
    else if (is(parts.at(-1), 'body')) parts.at(-1).children.push(node);
    else if (!isBlank(node)) parts.push(el('body', {}, node));
  }
  const rest = [
    ...article.children.filter(
      (node) => !is(node, 'front|front-stub|processing-meta|body|back|sub-article|response'),
    ),
    ...select(meta, 'supplementary-material'),
    ...select(article, 'back').flatMap((back) => back.children),
    ...select(article, 'front/ack|bio|fn-group|glossary|notes|def-list|list'),
  ];
  return [
    ...parts,
    ...rest.filter((node) => !isBlank(node)).map((node) => (node.name ? node : el('p', {}, node))),
  ];
}
