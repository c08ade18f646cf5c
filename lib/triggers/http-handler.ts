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

/** Runs a pipe or a job for each request, on its body or its query, and replies with the result as JSON. */
export function httpHandler(target: Target, options: HttpOptions = {}): HttpHandler {
  checkRunnable('httpHandler(): the target', target);
  const endpoint = new Endpoint('httpHandler', checkOptions('httpHandler()', options, HTTP_OPTIONS));
  const handler: HttpHandler = (request, response) => {
    const { method = '' } = request;
    endpoint.handle(request, response, METHODS.includes(method) ? target : badMethod(method, METHODS));
  };
  handler.stop = (options) => endpoint.runs.stop(options);
  return handler;
}
