// Both the article and its page are trees of `{ name, attributes, children }`, in which a string is always text.

export const CITATION = 'element-citation|mixed-citation|nlm-citation|citation';
export const NAME = 'name|string-name|collab|collab-name|anonymous';

/** An element. Children may be nested in arrays, and empty ones are left out. */
export function el(name, attributes, ...children) {
  return { name, attributes, children: children.flat(Infinity).filter(Boolean) };
}

/** Whether `node` is an element with one of `names`, as in `'fig|table-wrap'`. */
export const is = (node, names) => Boolean(node?.name) && `|${names}|`.includes(`|${node.name}|`);

export const isBlank = (node) => typeof node === 'string' && !node.trim();

/** The elements at a path of children, as in `'front/article-meta/abstract|trans-abstract'`. */
export function select(node, path) {
  const down = (nodes, names) =>
    nodes.flatMap((each) => each?.children?.filter((child) => is(child, names)) ?? []);
  return path.split('/').reduce(down, [node]);
}

export const first = (node, path) => select(node, path)[0];

/** `node` and every element beneath it, in order. */
export function walk(node, found = []) {
  if (node?.name) found.push(node);
  for (const child of node?.children ?? []) walk(child, found);
  return found;
}

export const find = (node, names) => walk(node).filter((each) => is(each, names));

/** A copy of `node` that lacks those children. */
export const without = (node, names) => ({
  ...node,
  children: node.children.filter((child) => !is(child, names)),
});

export const rawText = (node = '') => (node.name ? node.children.map(rawText).join('') : node);

/** The text on one line, without footnotes and identifiers. */
export const text = (node) =>
  words(node)
    .replace(/[ \t\r\n]+/g, ' ')
    .trim();

function words(node = '') {
  if (!node.name) return node;
  if (is(node, 'fn|object-id|institution-id|annotation|annotation-xml')) return '';
  if (is(node, 'xref') && node.attributes['ref-type'] === 'fn') return '';
  if (is(node, 'tex-math')) return texOf(node);
  if (Object.hasOwn(OPERATORS, node.name)) {
    const operands = node.children.filter((child) => child.name).map(text);
    return OPERATORS[node.name](
      ...operands.map((each) => (/^(.|[\p{L}\p{N}]*|[−-]\d+)$/u.test(each) ? each : `(${each})`)),
    );
  }
  const inner = node.children.map(words).join('');
  if (is(node, 'sup')) return raised(inner) ?? inner;
  return is(node, 'p|title|break|label|td|th') ? ` ${inner} ` : inner;
}

// Flattened, 10³ would read as 103 and ½ as 12.
const OPERATORS = {
  msup: (base = '', power = '') => base + (raised(power) ?? `^${power}`),
  mfrac: (above = '', below = '') => `${above}/${below}`,
  msqrt: (...terms) => (terms.length > 1 ? `√(${terms.join('')})` : `√${terms.join('')}`),
};

const raised = (digits) =>
  /^[\d+−-]+$/.test(digits)
    ? digits.replace(/./g, (digit) => '⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻'['0123456789+−-'.indexOf(digit)])
    : undefined;

/** PubMed Central wraps each formula in a whole LaTeX document. */
export const texOf = (node) =>
  rawText(node).split('\\begin{document}').at(-1).split('\\end{document}')[0].trim();

/** The element that holds an article's title, people and dates. */
export const metaOf = (article) => first(article, 'front/article-meta') ?? first(article, 'front-stub');

/** The ids that an element points to. */
export const targets = (node) => node.attributes.rid?.match(/\S+/g) ?? [];

/** For an element that takes the place of others: `kept` gets an id, and `moved` says that theirs now mean it. */
export function inherit(kept, dropped, moved) {
  for (const {
    attributes: { id },
  } of dropped) {
    if (id) moved.set(id, (kept.attributes.id ??= id));
  }
}

/** Makes all that points to a key of `moved` point to its value. */
export function retarget(article, moved) {
  for (const node of walk(article).filter(({ attributes }) => attributes.rid)) {
    node.attributes.rid = [...new Set(targets(node).map((id) => moved.get(id) ?? id))].join(' ');
  }
}

const STYLING = 'italic|bold|sup|sub|sc|underline|label|x|break|xref';

/** Puts `separator(before, after)` between fields that have nothing but white space between them. */
export function punctuate(node, separator) {
  const isField = (child) => child?.name && !is(child, STYLING);
  const children = [];
  for (const child of node.children) {
    const before = children.findLast((each) => !isBlank(each));
    if (isField(before) && isField(child)) {
      while (isBlank(children.at(-1))) children.pop();
      const mark = separator(before, child);
      const last = is(before, 'etal') || is(before.children.at(-1), 'etal') ? '.' : text(before).slice(-1);
      const isMarked = mark === '. ' ? /[.?!:;,]/.test(last) : last && mark.startsWith(last);
      children.push(isMarked ? ' ' : mark);
    }
    children.push(child);
  }
  while (isBlank(children.at(-1))) children.pop();
  node.children = children;
}
