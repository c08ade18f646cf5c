// JATS XML in, a web page and JSON-LD out. This module runs unchanged in Node and in a browser:
//   const { html, metadata } = await convert.run({ bytes, DOMParser });
import { assign, each, named, pipe, tap } from 'ducted';
import { linkAffiliations, splitAffiliations } from './affiliations.js';
import { mergeCitations, punctuateCitation } from './citations.js';
import { footer } from './credits.js';
import { header, partsOf } from './layout.js';
import { titleOf, toHtml } from './html.js';
import { describe } from './metadata.js';
import { page } from './page.js';
import { decode, expandEntities, parse } from './read.js';
import { ALTERNATIVES, labelLinks, pickAlternatives, placeFloats } from './tidy.js';
import { CITATION, el, find, select, text } from './tree.js';

/** `{ bytes, DOMParser }` gains `article`, a tree of plain objects. */
export const read = pipe(assign(decode), assign(expandEntities), assign(parse)).named('read');

const citations = ({ article }) => find(article, CITATION);

/** Which elements call for which step. */
const REPAIRS = {
  [ALTERNATIVES]: tap(pickAlternatives),
  aff: pipe(tap(splitAffiliations), tap(linkAffiliations)).named('affiliations'),
  xref: tap(labelLinks),
  'floats-group|floats-wrap': tap(placeFloats),
  'mixed-citation': tap(mergeCitations),
  [CITATION]: each(citations, tap(punctuateCitation)),
};

/** Evens out publishers' habits, with only the steps that this article needs. */
export const tidy = pipe(function survey({ data, insert, done }) {
  for (const [elements, step] of Object.entries(REPAIRS)) {
    if (find(data.article, elements).length > 0) insert(step);
  }
  done();
}).named('tidy');

/** `{ article }` gains `parts`, its HTML. Each abstract and section gets a step, so a warning says where it arose. */
export const render = pipe(
  assign(header),
  function outline({ data: { article }, insert, append, done }) {
    for (const part of partsOf(article)) insert(renderPart(part));
    if (subArticles({ article }).length > 0) append(renderSubArticles);
    done();
  },
  tap(footer),
).named('render');

function renderPart(part) {
  return named(text(titleOf(part)) || part.name, ({ data, warn, done }) => {
    const warnings = new Set();
    data.parts.push(toHtml(part, { level: data.level, warn: (message) => warnings.add(message) }));
    for (const message of warnings) warn(message);
    done();
  });
}

const subArticles = ({ article, level }) =>
  select(article, 'sub-article|response').map((inner) => ({ article: inner, level }));

/** A review or a reply is an article too, so `render` runs inside itself. */
const renderSubArticles = pipe(
  each(subArticles, render, { into: 'rendered' }),
  tap(function attach({ parts, rendered }) {
    for (const { article, parts: inner } of rendered)
      parts.push(el('article', { id: article.attributes.id }, inner));
  }),
).named('sub-articles');

/** `{ bytes, DOMParser }` gains `metadata` and `html`. */
export const convert = pipe(read, tidy, assign(describe), render, assign(page)).named('convert');
