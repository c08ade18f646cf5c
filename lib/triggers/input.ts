import type { IncomingMessage } from 'node:http';
import { DuctedError, describeValue } from '../base/errors.js';
import { addAbortListener } from '../base/abort.js';
import { checkContentType, parseBody, parseForm } from './body.js';
import { HttpError } from './reply.js';

interface BodyOptions {
  readonly maxBodyBytes: number;
  readonly signal: AbortSignal;
  /** Called with each thing that had to be guessed. */
  readonly warn: (message: string) => void;
  /** Called once the headers give no reason to refuse the body. */
  readonly beforeRead: (() => void) | undefined;
}

/** The input that a request stands for: its body, or without one its query. Rejects with an `HttpError` if the client is at fault. */
export async function inputOf(request: IncomingMessage, options: BodyOptions): Promise<unknown> {
  const { method, headers } = request;
  const { maxBodyBytes, warn } = options;
  if (method === 'GET') return queryOf(request);
  const length = Number(headers['content-length'] ?? 0);
  if (length > maxBodyBytes) throw tooLarge(maxBodyBytes);

  let type = headers['content-type'] ?? '';
  let bytes: Uint8Array;
  if (!length && !headers['transfer-encoding']) bytes = new Uint8Array();
  else if (request.readableEnded) {
    // A body parser, such as express.json(), came first.
    const { body } = request as { body?: unknown };
    if (body === undefined) {
      throw new DuctedError(
        'BODY_TAKEN',
        'Something has read the body, and left no req.body. Mount httpHandler() in front of it.',
      );
    }
    if (typeof body !== 'string' && !(body instanceof Uint8Array)) return body;
    // Text has been decoded already, whatever its charset was.
    if (typeof body === 'string') type = type.replace(/;|$/, '; charset=utf-8$&');
    bytes = typeof body === 'string' ? Buffer.from(body) : body;
    if (bytes.length > maxBodyBytes) throw tooLarge(maxBodyBytes);
  } else {
    const coding = headers['content-encoding'] || 'identity';
    if (coding.toLowerCase() !== 'identity') {
      throw new HttpError(
        'UNKNOWN_TYPE',
        `The body is encoded as ${describeValue(coding)}. Send it uncompressed.`,
      );
    }
    // There is no use in holding an upload whose type will be refused.
    if (length) checkContentType(type);
    options.beforeRead?.();
    bytes = await read(request, options);
  }
  return bytes.length || /csv|json/i.test(type)
    ? parseBody(type, bytes, maxBodyBytes, warn)
    : queryOf(request);
}

function queryOf({ url = '' }: IncomingMessage): unknown {
  const query = /\?(.+)/.exec(url)?.[1];
  return query && parseForm(query, 'The query');
}

/** Not a `for await`: leaving one early destroys the request, and with it the connection that the refusal needs. */
function read(request: IncomingMessage, { maxBodyBytes, signal }: BodyOptions): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const chunks: Buffer[] = [];
    let size = 0;
    const onData = (chunk: Buffer): void => {
      if ((size += chunk.length) > maxBodyBytes) finish(tooLarge(maxBodyBytes));
      else chunks.push(chunk);
    };
    const finish = (error?: unknown): void => {
      dispose();
      request.off('data', onData).off('end', finish);
      if (error) reject(error);
      else resolve(Buffer.concat(chunks));
    };
    const dispose = addAbortListener(signal, finish);
    request.on('data', onData).on('end', finish).resume();
  });
}

function tooLarge(maxBodyBytes: number): HttpError {
  return new HttpError(
    'BODY_TOO_LARGE',
    `The body is over the limit of ${maxBodyBytes} bytes. Send it in parts.`,
  );
}
