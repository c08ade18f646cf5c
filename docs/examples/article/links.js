import { text } from './tree.js';

const REGISTERS = new Map([
  ['doi', 'https://doi.org/'],
  ['pmid', 'https://pubmed.ncbi.nlm.nih.gov/'],
  ['pmcid', 'https://pmc.ncbi.nlm.nih.gov/articles/'],
  ['arxiv', 'https://arxiv.org/abs/'],
  ['orcid', 'https://orcid.org/'],
]);

/** A web or mail address, or `undefined`. Schemes are allowed by name, so no spelling of `javascript:` gets by. */
export function webUrl(address = '') {
  const url = address.trim().replace(/^www\./i, 'https://$&');
  return /^(https?:\/\/|ftp:\/\/|mailto:)/i.test(url) ? url : undefined;
}

/** Whether this names a file near the page: no scheme and no host. */
export const isFile = (address = '') => /^[\p{L}\p{N}_.][^:\\]*$/u.test(address);

/** Where an identifier such as a DOI resolves, if that is known. */
export function idUrl(type, id) {
  const register = REGISTERS.get(type?.toLowerCase());
  if (!register || !id) return undefined;
  const path = encodeURIComponent(id.replace(/^(doi|arxiv):\s*/i, '')).replaceAll('%2F', '/');
  return webUrl(id) ?? register + path;
}

/** Where an identifier that is written as an address resolves: `info:doi/10.1/x`, or `doi:10.1/x`. */
export function uriUrl(address = '') {
  const [, type, id] = /^(?:info:)?(\w+)[:/]\s*(\d.*)/i.exec(address.trim()) ?? [];
  return idUrl(type, id);
}

/** The first identifier of this type among `nodes`. */
export function idOf(nodes, type) {
  const typeOf = ({ attributes }) => attributes['pub-id-type'] ?? attributes['contrib-id-type'];
  return text(nodes.find((node) => typeOf(node) === type));
}

/** Where an `<ext-link>` or a `<uri>` leads, if that is on the web. */
export function urlOf(link) {
  const address = link.attributes.href ?? text(link);
  return uriUrl(address) ?? idUrl(link.attributes['ext-link-type'], address) ?? webUrl(address);
}
