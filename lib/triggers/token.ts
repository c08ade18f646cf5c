import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { DuctedError } from '../base/errors.js';

/** Makes the test of whether a request carries the `token` of `options`. Without that option, every request passes. */
export function tokenTest(
  caller: string,
  options: { token?: string },
): (request: IncomingMessage) => boolean {
  if (!('token' in options)) return () => true;
  const { token } = options;
  // An environment variable that is not set must not open the door. No message shows the value.
  if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
    const found = token ? 'something else' : token === '' ? 'empty' : String(token);
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${caller}(): token must be a string of ASCII characters without spaces, but it is ${found}. To let everyone in, leave the option out.`,
    );
  }
  const wanted = digestOf(token);
  return ({ headers }) => {
    const given = /^Bearer +(.*)/i.exec(headers.authorization ?? '')?.[1] ?? '';
    return timingSafeEqual(digestOf(given), wanted);
  };
}

/** Digests all have one length, so the comparison does not give away the token's either. */
function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
