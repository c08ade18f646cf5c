/**
 * One spelling of a URL's path, so that `/café`, `/caf%C3%A9` and `/caf%c3%a9` are one route, also with the accent
 * as a character of its own. The escape of a reserved character stays: `%2F` is not a slash.
 */
export function routePath(url: string): string {
  const whole = url.startsWith('/') ? `http://host${url}` : url;
  if (!URL.canParse(whole)) return '';
  const path = new URL(whole).pathname.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase());
  try {
    // A percent sign stays escaped too, or `%252F` would become `%2F`.
    return decodeURI(path.replace(/%25|%(?![\dA-F]{2})/g, '%2525')).normalize();
  } catch {
    return path;
  }
}
