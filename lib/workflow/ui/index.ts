import type { IncomingMessage, ServerResponse } from 'node:http';
import { assertArgument, checkOptions } from '../../base/checks.js';
import { describeValue, DuctedError } from '../../base/errors.js';
import { USE } from '../client/details.js';
import type { Workflow } from '../workflow.js';
import { ACTIONS, QUERIES } from './api.js';
import { Guard } from './guard.js';
import { readBody, sendError, sendJson, sendPage } from './http.js';
import { Params } from './params.js';

export interface InspectorOptions {
  /** The secret that lets one in: ASCII characters without spaces. There is no way in without one. */
  token: string;
  /** Refuses every change to a document. Default: false. */
  readOnly?: boolean;
  /** The host names that it answers to, beside `localhost` and IP addresses. Default: none. */
  allowedHosts?: readonly string[];
}

/** A workflow, whatever its documents. */
type AnyWorkflow = Pick<Workflow<unknown>, 'name' | 'counts'>;

/**
 * Makes a `(request, response)` handler that serves a live web page for watching and steering workflows. It works
 * under any path, in `node:http` or Express. Open it with `?token=…`, or enter the token on the page; other clients
 * send `Authorization: Bearer …`. Under a name other than `localhost`, list that name in `allowedHosts`.
 *
 * @throws `BAD_ARGUMENT` without a token, or if two of the workflows have one name.
 * @example
 * app.use('/inspector', inspector([orders, refunds], { token: process.env.INSPECTOR_TOKEN, readOnly: true }));
 */
export function inspector(
  workflows: AnyWorkflow | readonly AnyWorkflow[],
  options: InspectorOptions,
): (request: IncomingMessage, response: ServerResponse) => void {
  const byName = indexByName([workflows].flat());
  const given: Partial<InspectorOptions> = options ?? {};
  checkOptions('inspector()', given, ['token', 'readOnly', 'allowedHosts']);
  const { token, readOnly = false, allowedHosts = [] } = given;
  assertArgument(typeof readOnly === 'boolean', 'inspector(): readOnly', 'true or false', readOnly);
  const guard = new Guard(token, allowedHosts);
  const names = [...byName.keys()];

  const workflowIn = (params: Params): Workflow<unknown> => {
    const name = params.optional('workflow') ?? names[0]!;
    const found = byName.get(name);
    if (found) return found;
    throw new DuctedError(
      'NOT_FOUND',
      `There is no workflow ${describeValue(name)}. These are: ${names.join(', ')}.`,
    );
  };

  const answer = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    guard.checkSource(request);
    const query = new URLSearchParams(/\?.*/s.exec(request.url ?? '')?.[0]);
    const api = query.get('api');
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const hasBearer = guard.hasBearer(request);
    if (api === null && isRead)
      return sendPage(response, hasBearer || guard.isToken(query.get('token')) ? 200 : 401);
    if (!hasBearer)
      throw new DuctedError('UNAUTHORIZED', "Send the inspector's token as Authorization: Bearer TOKEN.");

    const isAction = Object.hasOwn(ACTIONS, api ?? '');
    if (!isAction && api !== 'workflows' && !Object.hasOwn(QUERIES, api ?? ''))
      throw new DuctedError('NOT_FOUND', `The inspector has no call ${describeValue(api)}.`);
    if (isAction ? request.method !== 'POST' : !isRead) {
      const method = isAction ? 'POST' : 'GET';
      response.setHeader('allow', method);
      throw new DuctedError('WRONG_METHOD', `${api} must be called with ${method}.`);
    }
    if (isAction && readOnly) throw new DuctedError('READ_ONLY', 'This inspector is read-only.');
    if (api === 'workflows') return sendJson(response, { names, readOnly });
    const params = new Params({ ...Object.fromEntries(query), ...(isAction && (await readBody(request))) });
    const call = isAction ? ACTIONS[api as keyof typeof ACTIONS] : QUERIES[api as keyof typeof QUERIES];
    sendJson(response, (await call(workflowIn(params), params)) ?? {});
  };

  return (request, response) => void answer(request, response).catch((error) => sendError(response, error));
}

function indexByName(workflows: readonly AnyWorkflow[]): Map<string, Workflow<unknown>> {
  assertArgument(workflows.length, 'inspector(): the number of workflows', '1 or more', 0);
  const byName = new Map<string, Workflow<unknown>>();
  for (const workflow of workflows) {
    const expected = 'a workflow of this version of ducted, or an array of them';
    assertArgument(USE in Object(workflow), 'inspector(): the first argument', expected, workflow);
    if (byName.has(workflow.name)) {
      throw new DuctedError(
        'BAD_ARGUMENT',
        `inspector(): two workflows are called ${describeValue(workflow.name)}. Give each an inspector of its own.`,
      );
    }
    byName.set(workflow.name, workflow as Workflow<unknown>);
  }
  return byName;
}
