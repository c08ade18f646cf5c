import { addressOf, isAuthor, roleOf } from './affiliations.js';
import { toHtml } from './html.js';
import { idOf, idUrl, urlOf, webUrl } from './links.js';
import { CITATION, el, find, first, is, metaOf, NAME, select, text, without } from './tree.js';

/** The article as a schema.org ScholarlyArticle. */
export function describe({ article }) {
  const meta = metaOf(article);
  const field = (path) => text(first(meta, path));
  const doi = idOf(select(meta, 'article-id'), 'doi');
  const { authors, others } = contributorsOf(meta);
  const abstracts = select(meta, 'abstract');
  const abstract = abstracts.find(({ attributes }) => !attributes['abstract-type']) ?? abstracts[0];
  const license = first(meta, 'permissions/license') ?? first(meta, 'license');
  const journal = first(article, 'front/journal-meta');
  const metadata = thing('ScholarlyArticle', {
    '@id': idUrl('doi', doi),
    name: field('title-group/article-title'),
    alternativeHeadline: field('title-group/subtitle'),
    identifier: doi && thing('PropertyValue', { propertyID: 'doi', value: doi }),
    inLanguage: article.attributes.lang ?? 'en',
    author: authors.map(agent),
    editor: others.filter(({ role }) => /editor/i.test(role)).map(agent),
    datePublished: publicationDate(meta),
    abstract: abstract && text(without(abstract, 'title|label|fig')),
    keywords: select(meta, 'kwd-group').flatMap((group) => find(group, 'kwd').map(text)),
    isPartOf: within(
      thing('PublicationIssue', { issueNumber: field('issue') }),
      thing('PublicationVolume', { volumeNumber: field('volume') }),
      thing('Periodical', {
        name: text(find(journal, 'journal-title')[0]),
        issn: select(journal, 'issn').map(text),
      }),
    ),
    pagination: [field('fpage'), field('lpage')].filter(Boolean).join('–') || field('elocation-id'),
    publisher: thing('Organization', { name: text(first(journal, 'publisher/publisher-name')) }),
    license: webUrl(license?.attributes.href ?? text(first(license, 'license_ref'))),
    citation: select(article, 'body|back').flatMap((part) => find(part, 'ref').map(citedWork)),
  });
  return { metadata: { '@context': 'https://schema.org', ...metadata } };
}

/** Members of a group author stand inside it, and are not counted as authors. */
export function contributorsOf(meta) {
  const people = select(meta, 'contrib-group').flatMap((group) =>
    select(group, 'contrib').map((contrib) => ({
      contrib,
      name: nameOf(first(contrib, NAME) ?? first(contrib, 'collab-wrap/collab-name')),
      role: rolesOf(contrib).join(', ') || roleOf(contrib, group).replace(/[-_]/g, ' '),
      affiliations: contrib.affiliations ?? [],
      isAuthor: isAuthor(contrib, group),
    })),
  );
  const named = people.filter(({ name }) => name);
  return { authors: named.filter((one) => one.isAuthor), others: named.filter((one) => !one.isAuthor) };
}

/** A role from a vocabulary such as CRediT may have its term and no text. */
export const rolesOf = (contrib) =>
  select(contrib, 'role').flatMap((role) => text(role) || role.attributes['vocab-term'] || []);

export function nameOf(node) {
  if (!node) return '';
  if (is(node, 'anonymous')) return text(node) || 'Anonymous';
  if (is(node, 'collab|collab-name')) return text(without(node, 'contrib-group|xref|aff|email|address'));
  if (node.children.some((child) => !child.name && child.trim())) return text(node);
  const order =
    node.attributes['name-style'] === 'eastern' ? ['surname', 'given-names'] : ['given-names', 'surname'];
  return ['prefix', ...order, 'suffix'].flatMap((part) => select(node, part).map(text)).join(' ');
}

function agent({ contrib, name, affiliations }) {
  if (first(contrib, 'collab|collab-name|collab-wrap')) return thing('Organization', { name });
  return thing('Person', {
    '@id': idUrl('orcid', idOf(select(contrib, 'contrib-id'), 'orcid')) ?? linkTo('orcid.org', contrib),
    name,
    givenName: text(first(contrib, `${NAME}/given-names`)),
    familyName: text(first(contrib, `${NAME}/surname`)),
    affiliation: affiliations.map((aff) =>
      thing('Organization', { name: text(without(addressOf(aff), 'email')).replace(/([,; ]| and)+$/, '') }),
    ),
  });
}

function citedWork(ref) {
  const shown = find(ref, CITATION)[0] ?? without(ref, 'label');
  const citation = shown.fields ?? shown;
  const ids = find(citation, 'pub-id');
  const title = first(citation, 'article-title|chapter-title|data-title') ?? first(citation, 'source');
  return thing('CreativeWork', {
    '@id': idUrl('doi', idOf(ids, 'doi')) ?? linkTo('doi.org', citation) ?? idUrl('pmid', idOf(ids, 'pmid')),
    // Its warnings come when the references are rendered.
    name: text(title ?? el('p', {}, toHtml(shown, { level: 1, warn() {} }))),
    datePublished: /\d{4}/.exec(text(find(citation, 'year')[0]))?.[0],
  });
}

const linkTo = (host, node) =>
  find(node, 'ext-link|uri')
    .map(urlOf)
    .find((url) => url?.replace(/^https?:\/\/(dx\.)?/, '').startsWith(`${host}/`));

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');

/** The online date if there is one, else the print date, else any; as precise as the article gives it. */
export function publicationDate(meta) {
  const dates = select(meta, 'pub-date');
  const kind = ({ attributes }) => attributes['pub-type'] ?? attributes['date-type'] ?? 'pub';
  const preferred = [/^(epub|pub|publication)/, /^ppub/, /./].flatMap((type) =>
    dates.filter((date) => type.test(kind(date))),
  );
  const date =
    preferred.find((each) => each.attributes['publication-format'] === 'electronic' && first(each, 'day')) ??
    preferred[0];
  const [year, month, day] = ['year', 'month', 'day'].map((part) => text(first(date, part)).toLowerCase());
  if (!/^\d{4}$/.test(year)) return date?.attributes['iso-8601-date'];
  const parts = [year, Number(month) || MONTHS.indexOf(month.slice(0, 3)) + 1, Number(day)];
  return (parts[1] ? parts : [year])
    .filter(Boolean)
    .map((part) => String(part).padStart(2, '0'))
    .join('-');
}

const within = (...things) =>
  things
    .filter(Boolean)
    .reduceRight((isPartOf, part) => ({ ...part, ...(isPartOf && { isPartOf }) }), undefined);

/** Leaves out what the article does not say. */
function thing(type, properties) {
  const known = Object.entries(properties)
    .map(([key, value]) => [key, Array.isArray(value) ? value.filter(Boolean) : value])
    .filter(([, value]) => value && value.length !== 0);
  return known.length > 0 ? { '@type': type, ...Object.fromEntries(known) } : undefined;
}
