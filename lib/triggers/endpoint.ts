import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { inspect } from 'node:util';
import { DuctedError } from '../base/errors.js';
import { addAbortListener } from '../base/abort.js';
import { checkCount } from '../base/checks.js';
import { inputOf } from './input.js';
import { HttpError, replyWithError, reply } from './reply.js';
import { Runs } from './runs.js';
import { logError, reportFailure, reportWarning, type Target } from './target.js';
import { tokenTest } from './token.js';

export interface HttpOptions {
  /** Requests must carry `Authorization: Bearer <token>`. `undefined` is an error, so that a missing setting opens nothing. */
  token?: string;
  /** A larger body gets 413. Default: 10 MiB. */
  maxBodyBytes?: number;
  /** With this many requests under way, another gets 503. Default: 100. */
  maxConcurrent?: number;
}

export const HTTP_OPTIONS = ['token', 'maxBodyBytes', 'maxConcurrent'];

/** HEAD and OPTIONS are not among them: browsers and monitors send those expecting no effect. */
export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/** Turns requests into runs, under one token and one set of limits. */
export class Endpoint {
  readonly runs = new Runs();
  readonly #hasToken: (request: IncomingMessage) => boolean;
  readonly #maxBodyBytes: number;
  readonly #maxConcurrent: number;

  constructor(caller: string, options: HttpOptions) {
    const { maxBodyBytes = 10 * 1024 * 1024, maxConcurrent = 100 } = options;
    checkCount(`${caller}(): maxBodyBytes`, maxBodyBytes);
    checkCount(`${caller}(): maxConcurrent`, maxConcurrent);
    this.#hasToken = tokenTest(caller, options);
    this.#maxBodyBytes = maxBodyBytes;
    this.#maxConcurrent = maxConcurrent;
  }

  /**
   * Answers a request. `route` is its target, or why it has none. With `owesContinue`, the client waits for
   * `100 Continue`, which it gets only once its body is wanted.
   */
  handle(
    request: IncomingMessage,
    response: ServerResponse,
    route: Target | HttpError,
    { owesContinue = false } = {},
  ): void {
    const target = this.#admit(request, route);
    if (target instanceof HttpError) return replyWithError(request, response, target);
    void this.runs.start(async (controller) => {
      const closed = whenClosed(request, response).then(() => {
        if (response.writableEnded) return;
        controller.abort(new DuctedError('CLIENT_LEFT', 'The client left before the run had ended.'));
      });
      await this.#answer(request, response, target, controller.signal, owesContinue);
      // stop() waits for a reply to be sent, but not for a refused upload to end.
      if (response.writableEnded || request.complete) await closed;
    });
  }

  #admit(request: IncomingMessage, route: Target | HttpError): Target | HttpError {
    // The token comes first, so that a stranger learns nothing of the routes or the load.
    if (!this.#hasToken(request)) {
      const message = 'The token is wrong or missing. Send it as "Authorization: Bearer <token>".';
      return new HttpError('BAD_TOKEN', message, { 'www-authenticate': 'Bearer' });
    }
    if (route instanceof HttpError) return route;
    if (this.runs.stopped) return stopping();
    if (this.runs.size < this.#maxConcurrent) return route;
    return new HttpError('BUSY', 'Too many requests are under way. Try again shortly.', {
      'retry-after': '1',
    });
  }

  async #answer(
    request: IncomingMessage,
    response: ServerResponse,
    target: Target,
    signal: AbortSignal,
    owesContinue: boolean,
  ): Promise<void> {
    let run: unknown;
    let hasEnded = false;
    // The client hears at once, even if the target ignores its signal.
    const dispose = addAbortListener(signal, () => replyWithError(request, response, stopping()));
    try {
      const assumed: string[] = [];
      const input = await inputOf(request, {
        maxBodyBytes: this.#maxBodyBytes,
        signal,
        warn: (text) => assumed.push(text),
        beforeRead: owesContinue ? () => response.writeContinue() : undefined,
      });
      signal.throwIfAborted();
      run = target.run(input, { signal });
      for (const message of assumed) reportWarning(target, run, message);
      const result: unknown = await run;
      hasEnded = true;
      reply(request, response, 200, result);
    } catch (error) {
      if (error instanceof HttpError) return replyWithError(request, response, error);
      if (hasEnded) logError(target, `the result of a run cannot be sent as JSON: ${inspect(error)}`);
      else if (run || !signal.aborted) reportFailure(target, run, error);
      replyWithError(request, response, new HttpError('RUN_FAILED', 'The run failed.'));
    } finally {
      dispose();
    }
  }
}

function stopping(): HttpError {
  return new HttpError('STOPPED', 'The server is stopping. Try again later.', { 'retry-after': '1' });
}

const socketSignals = new WeakMap<Socket, AbortSignal>();

/** Resolves once the reply is sent, or the client has gone. */
function whenClosed({ socket }: IncomingMessage, response: ServerResponse): Promise<void> {
  if (socket.destroyed || response.closed) return Promise.resolve();
  // A response that waits its turn behind another on the same connection does not hear the connection close.
  if (!socketSignals.has(socket)) {
    const controller = new AbortController();
    socket.once('close', () => controller.abort());
    socketSignals.set(socket, controller.signal);
  }
  return new Promise((resolve) => {
    const finish = (): void => (dispose(), resolve());
    const dispose = addAbortListener(socketSignals.get(socket)!, finish);
    response.once('close', finish);
  });
}
