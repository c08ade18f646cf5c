import { assertArgument } from '../../base/checks.js';
import { DuctedError, toError } from '../../base/errors.js';
import { hasCutPassword, hidePassword, hostIn } from '../../sql/server-url.js';

/** How long a server may take to accept a connection. */
export const CONNECT_MS = 10_000;
/** How long closing waits for a server, which may be gone. */
export const CLOSE_TIMEOUT_MS = 2000;

const UNREACHABLE =
  /\bE(CONN[A-Z]+|NOTFOUND|AI_AGAIN|TIMEDOUT|PIPE|NOENT|(HOST|NET)UNREACH)\b|no answer in|timeout|error happened in your connection|connection (terminated|is closed)|terminating connection|database system is/i;

/** For each sign that no connection can be had, the fix. The first that fits counts. */
const CONNECTION_FIXES: [RegExp, string][] = [
  [
    /certificate's altnames|self.signed certificate|unable to (verify the first|get local issuer) certificate/i,
    "Use the host name that its certificate has. If the issuer is your own, name the issuer's file in NODE_EXTRA_CA_CERTS.",
  ],
  [/password|authenticat|authoriz|WRONGPASS|NOAUTH/i, 'Check the user and the password in the URL.'],
  [/statement pooling mode/, 'Use a pool in transaction or session mode.'],
  [
    /timeout exceeded when trying to connect|query_wait_timeout|no more connections allowed|too many clients|max number of clients/,
    'Check that it runs, and that it and any pooler before it have connections to spare.',
  ],
  [UNREACHABLE, 'Check that it runs, and that the URL is right.'],
];

/** A server's address. All errors about that server are made here, so that none can show its password. */
export class Server {
  /** Such as `Redis at localhost:6379`. */
  readonly name: string;
  readonly #url: URL;
  readonly #failed: string;
  readonly #text: string;

  /** `products` has the server's name for each scheme. `failed` is the code for errors of a server that did answer. */
  constructor(owner: string, url: unknown, products: Record<string, string>, failed: string) {
    // A URL object or a client's options would be safe to show, but a string never is.
    assertArgument(typeof url === 'string', `${owner}: the URL`, 'a string', url);
    const parsed = parse(url);
    const product = parsed && new Map(Object.entries(products)).get(parsed.protocol.slice(0, -1));
    if (!product) {
      const schemes = Object.keys(products).map((scheme) => `${scheme}://`);
      throw new DuctedError(
        'BAD_ARGUMENT',
        `${owner}: the URL must be ${schemes.join(' or ')} and then USER:PASSWORD@HOST:PORT, with any / ? # @ or % inside a part percent-encoded. It is not shown here, since it may hold a password.`,
      );
    }
    this.#url = parsed;
    this.#failed = failed;
    this.#text = url;
    this.name = `${product} at ${hostIn(url) ?? (parsed.host ? 'the address in its URL' : 'its default address')}`;
  }

  /** A copy, with the password. */
  get url(): URL {
    return new URL(this.#url);
  }

  /** Its `cause` is a bare copy of the driver's error, which itself may hold the login command or the whole client. */
  explain(reason: unknown): DuctedError {
    if (reason instanceof DuctedError) return reason;
    const error = toError(reason) as NodeJS.ErrnoException & { statusCode?: number };
    const code = error.code ?? error.statusCode;
    // When each address of a host has refused, Node's error has a code and no message.
    const said = (error.message || `${code}`).replace(/\.$/, '');
    const text = hidePassword(said, this.#text);
    const cause = Object.assign(new Error(text), code !== undefined && { code });
    const [, fix] = CONNECTION_FIXES.find(([sign]) => sign.test(said)) ?? [];
    return fix
      ? new DuctedError('CANNOT_CONNECT', `Cannot connect to ${this.name}: ${text}. ${fix}`, { cause })
      : new DuctedError(this.#failed, `${this.name}: ${text}.`, { cause });
  }
}

function parse(text: string): URL | undefined {
  try {
    // With a socket's folder in `?host=`, PostgreSQL's URLs may have a user and no host.
    const url = new URL(text.replace(/^([^/]*\/\/[^/]*@)\//, '$1localhost/'));
    // It throws for a stray %.
    decodeURIComponent(url.username + url.password);
    return hasCutPassword(text) || !text.includes('://') ? undefined : url;
  } catch {
    return undefined;
  }
}
