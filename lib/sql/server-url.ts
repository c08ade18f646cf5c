// What errors may show of a server's URL. These work on its text, since drivers take URLs that `new URL` refuses.

import { unescape } from 'node:querystring';

/** The first `/`, `?` or `#` comes between a `:` and the first `@`, and that `@` is not in a query's value. */
const CUT_BEFORE_AT = /^[^/]*\/\/[^/?#@]*:[^/?#@]*([/#][^?]*|\?[^=]*)@/;
/** The same for a password that also holds an `@`, where what follows a later `@` looks like a host. */
const CUT_AFTER_AT = /^[^/]*\/\/[^/?#]*:[^/?#]*([/#][^?]*|\?[^=]*)@[^@?]*[:/]/;

/** Whether the password has a bare `/`, `?` or `#`. Its parts would be taken for a port and a path, which errors show. */
export function hasCutPassword(url: string): boolean {
  return CUT_BEFORE_AT.test(url) || CUT_AFTER_AT.test(url);
}

/** `HOST:PORT`, or the folder of a socket. Undefined if there is none, or if it may be a part of the password. */
export function hostIn(url: string): string | undefined {
  return queryOf(url).get('host') ?? /^[^/]*\/\/(?:[^/?#]*@)?([^/?#@]+)(?:[/?#][^@]*)?$/.exec(url)?.[1];
}

/** `message`, with `***` for the URL's password. */
export function hidePassword(message: string, url: string): string {
  const written = /^[^/]*\/\/[^/?#:]*:([^/?#]*)@/.exec(url)?.[1] ?? '';
  const forms = [written, unescape(written), queryOf(url).get('password')];
  // A driver that was given a parsed URL has the password in that spelling.
  if (URL.canParse(url)) forms.unshift(new URL(url).password);
  const pattern = forms.flatMap((form) => (form ? form.replace(/\W/g, '\\$&') : [])).join('|');
  // Only as a whole word, or a password of one letter would blot out half of each message.
  return pattern ? message.replace(new RegExp(`(?<!\\w)(${pattern})(?!\\w)`, 'g'), '***') : message;
}

function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);
}
