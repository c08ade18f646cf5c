// Steps that make each reference read as one line of a bibliography.
import {
  find,
  first,
  inherit,
  is,
  isBlank,
  NAME,
  punctuate,
  retarget,
  select,
  text,
  without,
} from './tree.js';

/** Some publishers give a reference twice: as written, and in fields. The first is shown, with the second's identifiers. */
export function mergeCitations({ article }) {
  const moved = new Map();
  for (const parent of find(article, 'ref|citation-alternatives')) {
    const [written, fields] = [first(parent, 'mixed-citation'), first(parent, 'element-citation')];
    if (!written || !fields || (is(parent, 'ref') && !isSameWork(written, fields))) continue;
    written.children.push(...find(fields, 'pub-id').filter((id) => !mentions(written, id)));
    written.fields = fields;
    parent.children = parent.children.filter((child) => child !== fields);
    inherit(written, [fields], moved);
  }
  retarget(article, moved);
}

/** One number may also stand for several works. */
function isSameWork(written, fields) {
  const facts = ['surname', 'year', 'fpage'].flatMap((name) => find(fields, name).slice(0, 1));
  return facts.length > 0 && facts.every((fact) => mentions(written, fact));
}

const mentions = (citation, field) => text(citation).toLowerCase().includes(text(field).toLowerCase());

const PEOPLE = `${NAME}|etal`;
const DATE = 'year|month|day|season';
const SEPARATORS = [
  [PEOPLE, PEOPLE, ', '],
  ['fpage', 'lpage', '–'],
  ['volume|issue|supplement', 'fpage|elocation-id|page-range', ': '],
  ['source', 'volume', ' '],
  [DATE, DATE, ' '],
  [DATE, 'volume', '; '],
  ['publisher-loc', 'publisher-name', ': '],
  ['publisher-name', 'publisher-loc', ', '],
  ['comment', 'ext-link|uri|pub-id', ' '],
];

/** Supplies the punctuation that a citation leaves out, and keeps what it has. */
export function punctuateCitation(citation) {
  citation.children = without(citation, 'object-id').children;
  const isBare = citation.children.every((child) => child.name || isBlank(child));
  for (const group of select(citation, 'person-group')) {
    const isEditors = isBare && group.attributes['person-group-type'] === 'editor' && !first(group, 'role');
    punctuate(group, () => ', ');
    if (isEditors) group.children.push(select(group, NAME).length > 1 ? ', editors' : ', editor');
  }
  punctuate(citation, (before, after) => {
    if (is(after, 'issue') && !text(after).startsWith('(')) {
      after.children = ['(', ...after.children, ')'];
      return is(before, 'volume') ? '' : ' ';
    }
    return SEPARATORS.find(([left, right]) => is(before, left) && is(after, right))?.[2] ?? '. ';
  });
  citation.children = citation.children.flatMap((child, place, all) => {
    const type = is(child, 'pub-id') && child.attributes['pub-id-type']?.toUpperCase();
    const isAnnounced =
      type &&
      all
        .slice(Math.max(place - 2, 0), place)
        .some((each) => text(each).slice(-20).toUpperCase().includes(type));
    return type && !isAnnounced ? [` ${type} `, child] : child;
  });
}
