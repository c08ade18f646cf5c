// Links within the page. An article may point to anything that has an id, also to what the page does not show.
import { find, is, walk } from './tree.js';

/** Makes each id of `page` unique and gives each link to `#id` a target, or else leaves its text. */
export function resolveLinks(page, article, warn) {
  const shown = new Set();
  for (const { attributes } of walk(page)) {
    if (shown.has(attributes.id)) delete attributes.id;
    else if (attributes.id) shown.add(attributes.id);
  }
  const nearest = nearestShown(article, shown);
  const lost = new Set();
  for (const link of find(page, 'a').filter((each) => each.attributes.targets)) {
    const { targets, ...attributes } = link.attributes;
    const target = targets.map((id) => (shown.has(id) ? id : nearest.get(id))).find(Boolean);
    link.attributes = { ...attributes, href: target && `#${target}` };
    if (target) continue;
    link.name = 'span';
    if (targets.length > 0) lost.add(targets.join(' '));
  }
  for (const ids of lost) warn(`The link to "${ids}" has no target on the page: only its text is kept.`);
}

/** For each id of the article, that of the closest element around it which the page shows. */
function nearestShown(node, shown, around, found = new Map()) {
  const { id } = node.attributes;
  // A whole review is too far from any one thing in it.
  const closest = is(node, 'sub-article|response') ? undefined : shown.has(id) ? id : around;
  if (id) found.set(id, closest);
  for (const child of node.children) if (child.name) nearestShown(child, shown, closest, found);
  return found;
}
