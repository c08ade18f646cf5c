// The calls that the page makes. Queries only read, and everything that changes a document is an action.
import { assertArgument } from '../../base/checks.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import { DuctedError, toError } from '../../base/errors.js';
import { parseExactJson } from '../../base/json.js';
import { USE } from '../client/details.js';
import type { Workflow } from '../workflow.js';
import { changePage, countChangeable } from './bulk.js';
import { changesAt, partOf, PARTS, viewDocument } from './document.js';
import { findDocuments } from './listing.js';
import { overviewOf, statesOf } from './overview.js';
import type { Params } from './params.js';
import type { Actions, BulkAction, Filter, Queries } from './protocol.js';
import { viewValue } from './values.js';

type Call<Answer> = (workflow: Workflow<unknown>, params: Params) => Promise<Answer>;

const PAGE_SIZE = 50;

export const QUERIES: { [Name in Exclude<keyof Queries, 'workflows'>]: Call<Queries[Name]> } = {
  overview: (workflow) => workflow[USE]((engine) => overviewOf(engine, workflow[DESCRIPTOR])),

  documents: (workflow, params) =>
    workflow[USE](async (engine) => ({
      ...(await findDocuments(engine, filterOf(params), PAGE_SIZE, params.optional('after'))),
      states: statesOf(workflow[DESCRIPTOR]),
      isDurable: !!engine.storage.store.send,
    })),

  count: (workflow, params) =>
    workflow[USE]((engine) => countChangeable(engine, actionOf(params), filterOf(params))),

  document: (workflow, params) =>
    workflow[USE]((engine) => viewDocument(engine, params.required('id'), params.wholeNumber('limit', 100))),

  async value(workflow, params) {
    const path = params.optional('path');
    assertArgument(path === undefined || /^\d+(\.\d+)*$/.test(path), 'path', 'indexes, as in 0.12', path);
    const part = params.choice('part', PARTS) ?? 'doc';
    const value = await workflow[USE]((engine) =>
      partOf(engine, params.required('id'), part, params.wholeNumber('seq', 0)),
    );
    return viewValue(value, path?.split('.').map(Number) ?? [], params.wholeNumber('offset', 0));
  },

  changes: (workflow, params) =>
    workflow[USE]((engine) => changesAt(engine, params.required('id'), params.wholeNumber('seq'))),
};

export const ACTIONS: { [Name in keyof Actions]: Call<Actions[Name] | void> } = {
  play: (workflow, params) => workflow.play(params.required('id')),
  cancel: (workflow, params) => workflow.cancel(params.required('id')),
  back: (workflow, params) => workflow.back(params.required('id'), params.required('to')),
  wake: (workflow, params) => workflow.wake(params.required('id')),
  remove: (workflow, params) => workflow.remove(params.required('id')),
  send: (workflow, params) =>
    workflow.send(params.required('id'), params.required('name'), payloadOf(params), {
      messageId: params.optional('messageId'),
    }),
  bulk: (workflow, params) =>
    workflow[USE]((engine) =>
      changePage(engine, actionOf(params), filterOf(params), params.optional('after')),
    ),
};

function filterOf(params: Params): Filter {
  // A misspelt field would widen a bulk action.
  params.allowOnly(['state', 'status', 'waiting', 'search', 'cause', 'action', 'after']);
  const waiting = params.choice('waiting', ['true', 'false']);
  return {
    state: params.optional('state'),
    status: params.choice('status', ['running', 'paused', 'finished', 'failed']),
    waiting: waiting && waiting === 'true',
    search: params.optional('search'),
    cause: params.optional('cause'),
  };
}

function actionOf(params: Params): BulkAction {
  params.required('action');
  return params.choice('action', ['play', 'cancel'])!;
}

/** The payload comes as text, since a browser's `JSON.parse` would round an id of 18 digits. */
function payloadOf(params: Params): unknown {
  const text = params.optional('payload')?.trim();
  try {
    return text ? parseExactJson(text) : undefined;
  } catch (cause) {
    const problem = `The payload must be JSON, as in {"by": "support"}. ${toError(cause).message}`;
    throw new DuctedError('BAD_ARGUMENT', problem, { cause });
  }
}
