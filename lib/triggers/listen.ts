import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { Server as NetServer, type AddressInfo } from 'node:net';
import { assertArgument, checkOptions } from '../base/checks.js';
import { DuctedError, describeValue, toError } from '../base/errors.js';
import { Endpoint, HTTP_OPTIONS, METHODS, type HttpOptions } from './endpoint.js';
import { badMethod, HttpError } from './reply.js';
import type { Trigger } from './runs.js';
import { checkRunnable, type Target } from './target.js';
import { routePath } from './route-path.js';

export interface ListenOptions extends HttpOptions {
  /** With 0, the system picks a free one. */
  port: number;
  /** Default: `'127.0.0.1'`, which only this machine can reach. */
  host?: string;
  /** Targets by method and exact path, as in `{ 'POST /contacts': job }`. */
  routes: Record<string, Target>;
}

/** A server that is listening. */
export interface Server extends Trigger {
  /** Such as `http://127.0.0.1:8080`, with no slash at the end. */
  readonly url: string;
}

/**
 * Starts an HTTP server, by default on 127.0.0.1, that runs a pipe or a job for each route and replies with its result
 * as JSON. The token and the limits (10 MiB a body, 100 requests at once) hold for all routes together. Rejects with
 * `BAD_ARGUMENT` or `CANNOT_LISTEN`.
 *
 * @example
 * const server = await listen({ port: 8080, token, routes: { 'POST /contacts': job } });
 */
export async function listen(options: ListenOptions): Promise<Server> {
  assertArgument(
    options && typeof options === 'object',
    'listen(): the argument',
    '{ port, routes }',
    options,
  );
  const {
    port,
    host = '127.0.0.1',
    routes,
  } = checkOptions('listen()', options, ['port', 'host', 'routes', ...HTTP_OPTIONS]);
  const isPort = Number.isInteger(port) && port >= 0 && port <= 65_535;
  assertArgument(isPort, 'listen(): port', 'a whole number from 0 to 65535', port);
  // To Node, an empty host means every interface.
  assertArgument(typeof host === 'string' && host, 'listen(): host', 'a host name or an address', host);
  const table = tableOf(routes);
  const endpoint = new Endpoint('listen', options);
  const server = createServer((request, response) =>
    endpoint.handle(request, response, find(table, request)),
  );
  // Without this listener, Node invites every upload before the request can be refused.
  server.on('checkContinue', (request, response) =>
    endpoint.handle(request, response, find(table, request), { owesContinue: true }),
  );
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const message = `Cannot listen on port ${port} of ${host} (${toError(cause).message}). Choose another port or host.`;
    throw new DuctedError('CANNOT_LISTEN', message, { cause });
  }
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`,
    async stop(options) {
      // Not http's own close(), which also cuts off a reply that is still on its way to a slow client.
      await endpoint.runs.stop(options, () => NetServer.prototype.close.call(server));
      server.close().closeAllConnections();
    },
  };
}

/** By path, then by method. */
type Table = Map<string, Map<string, Target>>;

function tableOf(routes: ListenOptions['routes']): Table {
  const hasAny = routes && typeof routes === 'object' && Object.keys(routes).length;
  assertArgument(
    hasAny,
    'listen(): routes',
    `an object with a route or more, such as { 'POST /contacts': job }`,
    routes,
  );
  const table: Table = new Map();
  for (const [route, target] of Object.entries(routes)) {
    // ":id" and "*" are refused, or they would be taken for patterns and never match.
    const [, method = '', path = ''] = /^(\S+) +(?!.*\/[:*])(\/[^\s?#]*)$/.exec(route) ?? [];
    const expected = `a method (${METHODS.join(', ')}) and an exact path, such as "POST /contacts"`;
    assertArgument(METHODS.includes(method), 'listen(): a route', expected, route);
    checkRunnable(`listen(): the target of ${describeValue(route)}`, target);
    const key = routePath(path);
    table.set(key, (table.get(key) ?? new Map<string, Target>()).set(method, target));
  }
  return table;
}

function find(table: Table, { method = '', url = '' }: IncomingMessage): Target | HttpError {
  const methods = table.get(routePath(url));
  if (!methods) return new HttpError('UNKNOWN_ROUTE', 'No route has this path.');
  return methods.get(method) ?? badMethod(method, [...methods.keys()]);
}
