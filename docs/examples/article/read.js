// From bytes to a tree. What the DOM parsers of Node and of browsers would do differently is done here, before them.
import { el, find, is } from './tree.js';

/** Goes by the byte-order mark, else by the XML declaration, else by XML's default, UTF-8. */
export function decode({ bytes }, { warn }) {
  const head = String.fromCharCode(...bytes.subarray(0, 200));
  // Only a byte-order mark, white space and the zero bytes of UTF-16 may come before the first tag.
  if (/[^\s\xef\xbb\xbf\xfe\xff]/.test(head.split('<')[0].replaceAll('\0', '')))
    throw new Error('This is not XML: it does not start with a tag. Give an article in JATS XML.');
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)/.exec(head)?.[1];
  let encoding = !declared || /^utf-?16/i.test(declared) ? 'UTF-8' : declared;
  if (head.startsWith('\xff\xfe') || head.startsWith('<\0')) encoding = 'UTF-16LE';
  if (head.startsWith('\xfe\xff') || head.startsWith('\0<')) encoding = 'UTF-16BE';
  // Editors save as UTF-8 and leave the declaration as it was. Real Latin-1 is next to never valid UTF-8.
  if (
    /^(iso-8859-1|latin1|windows-1252)$/i.test(encoding) &&
    /[^ -~\s]/.test(decodeAs('UTF-8', bytes) ?? '')
  ) {
    warn(`The file declares ${encoding} but is UTF-8, and was read as UTF-8.`);
    encoding = 'UTF-8';
  }
  const xml = decodeAs(encoding, bytes);
  if (xml !== undefined) return { xml: xml.replace(/\r\n?/g, '\n') };
  throw new Error(
    `The file cannot be read as ${encoding}. Save it as UTF-8, or name its encoding in the XML declaration.`,
  );
}

function decodeAs(encoding, bytes) {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Without `stream`, Node 20 misreads the quotes and dashes of windows-1252.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

const DOCTYPE =
  /<!DOCTYPE(?:"[^"]*"|'[^']*'|[^"'[>])*(?:\[(?:<!--(?:(?!-->)[^])*-->|"[^"]*"|'[^']*'|(?!<!--)[^"'\]])*\]\s*)?>/;
const DECLARATION = /<!--[^]*?(?:-->|$)|<!ENTITY\s+([\w.-]+)\s+(["'])([^]*?)\2/g;
const REFERENCE =
  /<!\[CDATA\[[^]*?(?:\]\]>|$)|<!--[^]*?(?:-->|$)|<\?[^]*?(?:\?>|$)|&(?!(?:lt|gt|amp|quot|apos);)([a-z_][\w.-]*);|&(?![#\w])/gi;
const MAX_EXPANSION = 1_000_000;

/** Does the work of the DTD, which is never fetched: `&ndash;`, `&agr;` and the file's own entities become text. */
export function expandEntities({ xml, DOMParser }, { warn }) {
  const prolog = /^(?:\s|<\?[^]*?\?>|<!--[^]*?-->)*/.exec(xml)[0];
  const doctype = new RegExp(DOCTYPE, 'y').exec(xml.slice(prolog.length))?.[0] ?? '';
  if (!doctype && xml.startsWith('<!DOCTYPE', prolog.length))
    throw new Error('The XML is malformed: its DOCTYPE does not end.');
  const declared = new Map([...doctype.matchAll(DECLARATION)].map(([, name, , value]) => [name, value]));
  const standard = new Map();
  let room = MAX_EXPANSION;
  const expand = (source, depth) =>
    source.replace(REFERENCE, (whole, name, place) => {
      // xmldom would let this pass, and browsers would not.
      if (whole === '&')
        throw new Error(
          `The XML is malformed: write &amp; for the & in "${source.slice(Math.max(place - 15, 0), place + 15)}".`,
        );
      if (!name) return whole;
      if (declared.has(name)) {
        room -= declared.get(name).length;
        if (room < 0 || depth > 20) throw new Error(`The entity ${whole} expands too far.`);
        return expand(declared.get(name), depth + 1);
      }
      if (!standard.has(name)) standard.set(name, standardEntity(name, DOMParser, warn));
      return standard.get(name);
    });
  // The DOCTYPE's line ends stay, so that the parser's line numbers are the file's.
  const rest = doctype.replace(/[^\n]/g, '') + expand(xml.slice(prolog.length + doctype.length), 0);
  return { xml: prolog.replace(/^(\s*)<\?xml\s[^>]*>/, '$1') + declareNamespaces(rest) };
}

const GREEK = 'a b g d e z ee th i k l m n x o p r sf s t u ph kh ps oh'.split(' ');

/** JATS takes its entities from ISO and MathML. So does HTML, whose parser knows all but the `&agr;` family. */
function standardEntity(name, DOMParser, warn) {
  const letter = name.endsWith('gr') ? GREEK.indexOf(name.slice(0, -2).toLowerCase()) : -1;
  if (letter >= 0) return String.fromCharCode((/^[A-Z]/.test(name) ? 0x391 : 0x3b1) + letter);
  const probe = new DOMParser({ onError() {} }).parseFromString(`<p title="&${name};"></p>`, 'text/html');
  let value = probe.getElementsByTagName('p')[0].getAttribute('title');
  if (value.length > 2 || /[.-]/.test(name)) warn(`Unknown entity ${(value = `&${name};`)} is kept as text.`);
  return value.replace(/[^]/gu, (character) => `&#${character.codePointAt(0)};`);
}

const NAMESPACES = {
  xlink: 'http://www.w3.org/1999/xlink',
  mml: 'http://www.w3.org/1998/Math/MathML',
  ali: 'http://www.niso.org/schemas/ali/1.0/',
};

/** The DTD also declares these prefixes, so a valid article need not. */
function declareNamespaces(xml) {
  return xml.replace(/^(\s*<[\w:-]+)([^>]*)/, (_, start, rest) => {
    const missing = Object.entries(NAMESPACES).filter(([prefix]) => !rest.includes(`xmlns:${prefix}`));
    return start + missing.map(([prefix, uri]) => ` xmlns:${prefix}="${uri}"`).join('') + rest;
  });
}

export function parse({ xml, DOMParser }, { warn }) {
  if (!xml.trim()) throw new Error('The file is empty.');
  const root = toTree(parseStrictly(xml, DOMParser).documentElement);
  // PubMed Central's services wrap articles in a set.
  const articles = is(root, 'article') ? [root] : find(root, 'article');
  if (!articles[0]?.children.some((child) => is(child, 'front|body'))) {
    throw new Error(
      `This is not a JATS article: <${root.name}> has no <article> with a <front> or a <body>.`,
    );
  }
  if (articles.length > 1) warn(`The file holds ${articles.length} articles. Only the first is converted.`);
  return { article: articles[0] };
}

/** xmldom reports faults to `onError`. A browser ignores the options, and puts a `<parsererror>` in the document. */
function parseStrictly(xml, DOMParser) {
  let fault, document;
  const onError = (_, message, { locator }) => {
    if (!message.startsWith('Unicode replacement'))
      fault ??= `near line ${locator.lineNumber || 1}: ${message}`;
  };
  try {
    document = new DOMParser({ onError, normalizeLineEndings: String }).parseFromString(xml, 'text/xml');
    const report = document.getElementsByTagName('parsererror')[0];
    fault ??= (report?.getElementsByTagName('div')[0] ?? report)?.textContent;
  } catch (error) {
    fault ??= error.message;
  }
  if (fault) throw new Error(`The XML is malformed (${fault.replace(/\s+/g, ' ').trim().slice(0, 200)}).`);
  return document;
}

/** Prefixes are dropped: `mml:math` becomes `math`, and `xlink:href` becomes `href`. */
function toTree(element) {
  const children = [];
  for (const node of element.childNodes) {
    if (node.nodeType === node.ELEMENT_NODE) children.push(toTree(node));
    else if (node.nodeType === node.TEXT_NODE || node.nodeType === node.CDATA_SECTION_NODE) {
      children.push(typeof children.at(-1) === 'string' ? children.pop() + node.data : node.data);
    }
  }
  return el(element.localName, attributesOf(element), children);
}

/** An attribute of a publisher's own, such as `hwp:id`, keeps its prefix, so that it replaces none of JATS. */
function attributesOf(element) {
  const isStandard = ({ prefix, namespaceURI }) =>
    prefix === 'xml' || prefix === 'xlink' || namespaceURI === NAMESPACES.xlink;
  const all = [...element.attributes];
  return Object.fromEntries([
    ...all.filter(isStandard).map(({ localName, value }) => [localName, value]),
    ...all.filter((each) => !isStandard(each)).map(({ name, value }) => [name, value]),
  ]);
}
