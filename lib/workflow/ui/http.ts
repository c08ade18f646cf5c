import type { IncomingMessage, ServerResponse } from 'node:http';
import { DuctedError, isPlainObject, toError } from '../../base/errors.js';
import { icon, script, style } from './assets.js';
import { sha256 } from './guard.js';

const MAX_BODY_BYTES = 1024 * 1024;

const STATUS_BY_CODE: Record<string, number> = {
  BAD_ARGUMENT: 400,
  NOT_STORABLE: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  READ_ONLY: 403,
  NOT_FOUND: 404,
  WRONG_METHOD: 405,
  CONFLICT: 409,
  INBOX_FULL: 409,
  NEVER_VISITED: 409,
  UNKNOWN_TRANSITION: 409,
  TOO_LARGE: 413,
  UNKNOWN_TYPE: 415,
  UNSUPPORTED: 501,
  CLOSED: 503,
};

// The page is one response, so it needs to know nothing of the path that it is mounted under.
const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>ducted inspector</title>
<link rel="icon" href="${icon}">
<style>${style}</style>
<body>
<noscript>The inspector needs JavaScript.</noscript>
<script>${script}</script>
</html>
`;

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    `script-src 'sha256-${sha256(script).toString('base64')}'`,
    `style-src 'sha256-${sha256(style).toString('base64')}'`,
    'img-src data:',
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cache-control': 'no-store',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

/** The page holds no data. Under the status 401 it asks for the token, unless its tab has one already. */
export function sendPage(response: ServerResponse, status: 200 | 401): void {
  send(response, status, 'text/html', PAGE);
}

export function sendJson(response: ServerResponse, value: unknown, status = 200): void {
  send(response, status, 'application/json', JSON.stringify(value));
}

export function sendError(response: ServerResponse, reason: unknown): void {
  const error = toError(reason);
  const code = error instanceof DuctedError ? error.code : undefined;
  sendJson(response, { error: { code, message: error.message } }, STATUS_BY_CODE[code ?? ''] ?? 500);
}

/** The JSON object in a request's body, also if a framework has read it already. */
export async function readBody(
  request: IncomingMessage & { body?: unknown },
): Promise<Record<string, unknown>> {
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new DuctedError('UNKNOWN_TYPE', 'The Content-Type must be application/json.');
  let body = request.readableEnded ? request.body : await readBytes(request);
  try {
    if (typeof body === 'string' || Buffer.isBuffer(body)) body = JSON.parse(body.toString());
  } catch (cause) {
    throw new DuctedError('BAD_ARGUMENT', `The body must be JSON. ${toError(cause).message}`, { cause });
  }
  if (isPlainObject(body)) return body;
  throw new DuctedError('BAD_ARGUMENT', 'The body must be a JSON object.');
}

async function readBytes(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop would destroy the socket before the client has read why.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size <= MAX_BODY_BYTES) return Buffer.concat(chunks);
  throw new DuctedError('TOO_LARGE', `The body is ${size} bytes, over the limit of ${MAX_BODY_BYTES}.`);
}

function send(response: ServerResponse, status: number, type: string, body: string): void {
  // A framework's timeout may have answered already.
  if (response.headersSent) return;
  response.writeHead(status, {
    ...HEADERS,
    'content-type': `${type}; charset=utf-8`,
    'content-length': Buffer.byteLength(body),
    ...(status === 401 && { 'www-authenticate': 'Bearer' }),
  });
  response.end(body);
}
