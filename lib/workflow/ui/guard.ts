import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { assertArgument } from '../../base/checks.js';
import { describeValue, DuctedError } from '../../base/errors.js';

/** Decides who gets in. */
export class Guard {
  readonly #digest: Buffer;
  readonly #hosts: string[];

  constructor(token: unknown, allowedHosts: readonly string[]) {
    // The message never shows the value, which may be a secret with a typo.
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      throw new DuctedError(
        'BAD_ARGUMENT',
        `inspector() needs a token of ASCII characters without spaces, but it ${token ? 'got something else' : 'got none'}. Make one with crypto.randomUUID(), and keep it secret.`,
      );
    }
    assertArgument(Array.isArray(allowedHosts), 'inspector(): allowedHosts', 'an array', allowedHosts);
    this.#digest = sha256(token);
    this.#hosts = allowedHosts.map((host: unknown) => {
      const isName = typeof host === 'string' && /^[\w.-]+$/.test(host);
      assertArgument(isName, 'inspector(): each of allowedHosts', 'a name such as "ops.example.com"', host);
      return host.toLowerCase();
    });
  }

  /** Throws `FORBIDDEN` for a request to a name that is not allowed, or from another site's page. */
  checkSource({ headers }: IncomingMessage): void {
    const host = String(headers.host ?? headers[':authority'] ?? '').toLowerCase();
    const [, name = ''] = /^([\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/.exec(host) ?? [];
    // Another site can point a name of its own at this server, but not an address or localhost.
    const isFixed = isIP(name.replace(/^\[|\]$/g, '')) || /(^|\.)localhost$/.test(name);
    if (!isFixed && !this.#hosts.includes(name)) {
      throw new DuctedError(
        'FORBIDDEN',
        `The inspector does not answer to the host ${describeValue(host)}. If that name is yours, list it in the option allowedHosts.`,
      );
    }
    if (headers.origin === undefined) return;
    const origin = URL.canParse(headers.origin) ? new URL(headers.origin) : undefined;
    // A proxy may have put its own target into Host.
    const isProxied = origin && origin.hostname !== name && this.#hosts.includes(origin.hostname);
    const defaultPort = origin?.protocol === 'https:' ? 443 : 80;
    const isOwn = origin && [origin.host, `${origin.hostname}:${origin.port || defaultPort}`].includes(host);
    if (isOwn || isProxied) return;
    throw new DuctedError(
      'FORBIDDEN',
      `The inspector does not answer pages of ${describeValue(headers.origin)}. Behind a proxy, list the public name in the option allowedHosts.`,
    );
  }

  hasBearer({ headers }: IncomingMessage): boolean {
    return this.isToken(/^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1]);
  }

  /** Compares digests, in a time that tells nothing of the token. */
  isToken(given: string | null | undefined): boolean {
    return !!given && timingSafeEqual(sha256(given), this.#digest);
  }
}

export function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
