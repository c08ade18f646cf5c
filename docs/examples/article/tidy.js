// Steps that change the article's tree in place, so that rendering meets one way of saying each thing.
import { el, find, first, inherit, is, retarget, select, targets, text, walk } from './tree.js';

export const ALTERNATIVES = 'alternatives|name-alternatives|aff-alternatives|collab-alternatives';

/** Of several versions of one thing, keeps the one that a browser shows best, or else the first. */
export function pickAlternatives({ article }) {
  const moved = new Map();
  for (const parent of walk(article).reverse()) {
    parent.children = parent.children.map((node) => {
      if (!is(node, ALTERNATIVES)) return node;
      const ranked = ['math', 'table', 'tex-math', 'textual-form'].flatMap((name) => select(node, name));
      const best = ranked[0] ?? node.children.find((child) => child.name) ?? el('x', {}, node.children);
      const kept = { ...best, attributes: { ...best.attributes, ...node.attributes } };
      inherit(
        kept,
        [best, ...node.children.filter((child) => child !== best).flatMap((child) => walk(child))],
        moved,
      );
      return kept;
    });
  }
  retarget(article, moved);
}

/** Some publishers leave a cross-reference empty. It gets its target's label, number or title. */
export function labelLinks({ article }) {
  const numbers = new Map(find(article, 'ref').map((ref, place) => [ref, String(place + 1)]));
  const byId = new Map(walk(article).map((node) => [node.attributes.id, node]));
  const label = (node) => text(first(node, 'label')) || numbers.get(node) || text(first(node, 'title'));
  // An author's affiliations are marked in the byline.
  const ofAuthors = new Set(find(article, 'contrib').flatMap((contrib) => select(contrib, 'xref')));
  for (const xref of find(article, 'xref')) {
    const type = xref.attributes['ref-type'];
    if (xref.children.length > 0 || (ofAuthors.has(xref) && type === 'aff')) continue;
    const labels = targets(xref)
      .map((id) => label(byId.get(id)))
      .filter(Boolean)
      .join(', ');
    if (labels) xref.children = [type === 'bibr' ? `[${labels}]` : labels];
    else if (!ofAuthors.has(xref)) xref.children = [type === 'fn' ? '[note]' : '[link]'];
  }
}

/** Moves each figure and table from the end of the article to after the paragraph that first mentions it. */
export function placeFloats({ article }) {
  const groups = select(article, 'floats-group|floats-wrap');
  const floats = groups.flatMap((group) => group.children.filter((child) => child.name));
  const byId = new Map(floats.flatMap((float) => walk(float).map((node) => [node.attributes.id, float])));
  const waiting = new Set(floats);
  const place = (parent) => {
    parent.children = parent.children.flatMap((child) => {
      if (is(child, 'sec')) return place(child);
      const mentioned = is(child, 'p|list') ? find(child, 'xref').flatMap(targets) : [];
      return [child, ...mentioned.map((id) => byId.get(id)).filter((float) => waiting.delete(float))];
    });
    return parent;
  };
  select(article, 'body').forEach(place);
  article.children = article.children.filter((child) => !groups.includes(child));
  if (waiting.size > 0) article.children.push(el('floats-group', {}, [...waiting]));
}
