// The page's footer: who did what, the notes of the front matter, funding and rights.
import { addressOf } from './affiliations.js';
import { anchors, joined, line, toHtml } from './html.js';
import { contributorsOf, nameOf, rolesOf } from './metadata.js';
import { el, find, first, metaOf, NAME, select, text } from './tree.js';

const SMALL_PRINT = [
  'title-group/fn-group',
  'contrib-group/fn|bio|author-comment|address',
  'product|related-article|related-object|conference',
  'author-notes|funding-group|support-group|contract-sponsor|contract-num|grant-sponsor|grant-num',
  'permissions|copyright-statement|license',
];

/** Editors, authors' roles, members of group authors, addresses, author notes, funding and the licence. */
export function footer({ article, level, parts }, { warn }) {
  const scope = { level, warn };
  const meta = metaOf(article);
  const { authors, others } = contributorsOf(meta);
  const credits = others.map(({ contrib, role, name, affiliations }) => [
    line('credit', [
      anchors([contrib, ...affiliations]),
      el('b', {}, `${role}: `),
      joined([name, ...affiliations.map((aff) => text(addressOf(aff))), ...contactsOf(contrib, scope)], ', '),
    ]),
    notesOf(contrib, scope),
  ]);
  const details = authors.map(({ contrib, name }) => {
    const members = find(contrib, 'contrib').slice(1);
    const facts = joined(
      [...members.map(describeMember), ...rolesOf(contrib), ...contactsOf(contrib, scope)],
      ', ',
    );
    return [
      facts.length > 0 && line('detail', [el('b', {}, `${name}: `), facts]),
      [contrib, ...members].map((each) => notesOf(each, scope)),
    ];
  });
  const small = SMALL_PRINT.flatMap((path) => select(meta, path)).map((node) =>
    el('div', {}, toHtml(node, scope)),
  );
  const html = el('footer', {}, credits, details, small);
  if (html.children.length > 0) parts.push(html);
}

function describeMember(member) {
  const roles = rolesOf(member).join(', ');
  return [anchors([member]), nameOf(first(member, NAME)), roles && ` (${roles})`];
}

const contactsOf = (contrib, scope) => select(contrib, 'email').map((email) => toHtml(email, scope));
const notesOf = (contrib, scope) =>
  select(contrib, 'bio|fn|author-comment|address').map((node) => toHtml(node, scope));
