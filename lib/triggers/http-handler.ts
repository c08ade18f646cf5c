import { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { checkOptions } from '../base/checks.js';
import { Endpoint, HTTP_OPTIONS, METHODS, type HttpOptions } from './endpoint.js';
import { badMethod } from './reply.js';
import type { Trigger } from './runs.js';
import { checkRunnable, type Target } from './target.js';

/** A request listener for `node:http` or Express. After `stop()` it answers 503. */
export interface HttpHandler extends Trigger {
  (request: IncomingMessage, response: ServerResponse): void;
}

/**
 * A request listener that runs a pipe or a job on each request's body or query, and replies with the result as JSON.
 * By default it asks for no token, and takes 10 MiB a body and 100 requests at once. Throws `BAD_ARGUMENT`.
 *
 * @example
 * app.post('/quote', httpHandler(quote, { token }));
 */
export function httpHandler(target: Target, options: HttpOptions = {}): HttpHandler {
  checkRunnable('httpHandler(): the target', target);
  const endpoint = new Endpoint('httpHandler', checkOptions('httpHandler()', options, HTTP_OPTIONS));
  const handler: HttpHandler = function (this: unknown, request, response) {
    const { method = '', httpVersion, headers } = request;
    // A server sends 100 Continue by itself, unless it has a listener for this event.
    const owesContinue =
      httpVersion === '1.1' &&
      /100-continue/i.test(headers.expect ?? '') &&
      this instanceof EventEmitter &&
      this.listeners('checkContinue').includes(handler);
    const route = METHODS.includes(method) ? target : badMethod(method, METHODS);
    endpoint.handle(request, response, route, { owesContinue });
  };
  handler.stop = (options) => endpoint.runs.stop(options);
  return handler;
}
