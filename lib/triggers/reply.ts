import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { DuctedError } from '../base/errors.js';
import { stringifyJson } from '../base/json.js';
import { plainOf } from '../formats/json/plain.js';

/** How long a client may go on sending a body that has been refused. */
const LINGER_MS = 30_000;

/** Replies with JSON. A BigInt becomes a string, which no client rounds. Throws, with nothing sent, if `value` has no JSON. */
export function reply(
  request: IncomingMessage,
  response: ServerResponse,
  status: number,
  value: unknown,
  headers?: OutgoingHttpHeaders,
): void {
  // A middleware with a time limit may have answered already.
  if (response.headersSent || request.socket.destroyed) return;
  const json = stringifyJson(value, { replace: (part, holder, key) => plainOf(holder[key]) ?? part });
  const body = Buffer.from(json ?? 'null');
  response.writeHead(status, {
    'content-type': 'application/json; charset=utf-8',
    'content-length': body.length,
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  if (request.complete || request.readableEnded) return void response.end(body);
  // To end the response may close the connection. With an upload still arriving that is a reset, and the client
  // loses the reply. So all of the reply goes now, and its end waits while the upload is thrown away.
  response.write(body);
  const timer = setTimeout(() => response.destroy(), LINGER_MS).unref();
  response.once('close', () => clearTimeout(timer));
  request.once('end', () => response.end()).resume();
}

export function replyWithError(request: IncomingMessage, response: ServerResponse, error: HttpError): void {
  const { status, code, message, headers } = error;
  reply(request, response, status, { error: { code, message } }, headers);
}

const STATUSES = {
  BAD_REQUEST: 400,
  BAD_TOKEN: 401,
  UNKNOWN_ROUTE: 404,
  BAD_METHOD: 405,
  BODY_TOO_LARGE: 413,
  UNKNOWN_TYPE: 415,
  RUN_FAILED: 500,
  BUSY: 503,
  STOPPED: 503,
};

/** An error whose message is meant for the client. */
export class HttpError extends DuctedError {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders | undefined;

  constructor(code: keyof typeof STATUSES, message: string, headers?: OutgoingHttpHeaders) {
    super(code, message);
    this.status = STATUSES[code];
    this.headers = headers;
  }
}

export function badMethod(method: string | undefined, allowed: readonly string[]): HttpError {
  const allow = allowed.join(', ');
  return new HttpError('BAD_METHOD', `The method ${method} is not allowed here. Use: ${allow}.`, { allow });
}
