import { describeValue } from '../../../base/errors.js';
import type { Workflow } from '../../../workflow/index.js';
import type { ListOptions } from '../../../workflow/client/inspection.js';
import { command, usageError } from '../../args/command.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';
import { printResult, linesOf, printStderr } from '../../terminal/output.js';
import { describeEach, describeFirst, summarizeWaits } from '../../terminal/waits.js';
import { columns, formatTime, table } from '../../terminal/table.js';

const NONE = ['No documents.'];

export const statusCommand = command({
  name: 'status',
  args: ['SCRIPT', '[ID]'],
  summary: "Count a workflow's documents by state, list them, or show one",
  details: ['Any option up to --after gives a list, in the order of the ids unless --newest-first is given.'],
  options: {
    list: { help: 'List documents' },
    state: { value: 'STATE', help: 'Only those in this state' },
    status: { value: ['running', 'paused', 'finished', 'failed'], help: 'Only those with this status' },
    waiting: { help: 'Only those that wait' },
    'newest-first': { help: 'List in the reverse order of their push' },
    limit: { value: 'COUNT', help: 'At most this many (default: 100)' },
    after: { value: 'ID', help: 'Only those after this id: the next page' },
    ...COMMON,
  },
  async run([script, id], flags) {
    const { list, state, status, waiting, 'newest-first': newestFirst, limit, after, json } = flags;
    const isList = list ?? state ?? status ?? waiting ?? newestFirst ?? limit ?? after;
    if (id && isList) throw usageError('Give an ID or the options of a list, not both.');
    if (limit && !/^[1-9]\d{0,8}$/.test(limit))
      throw usageError(`--limit must be a whole number from 1, but it is ${describeValue(limit)}.`);
    await withWorkflow(script, flags, (workflow) => {
      if (id) return showOne(workflow, id, json);
      // A script may use an older copy of ducted, which refuses options that it does not know.
      const newer = { ...(waiting && { waiting }), ...(newestFirst && { newestFirst }) };
      if (isList)
        return showList(workflow, { state, status, after, limit: Number(limit ?? 100), ...newer }, json);
      return showCounts(workflow, json);
    });
  },
});

async function showCounts(workflow: Workflow<unknown>, json?: boolean): Promise<void> {
  const counts = await workflow.counts();
  const rows = Object.entries(counts);
  const waits = json || !rows.length ? [] : await summarizeWaits(workflow);
  await printResult(json, counts, () =>
    rows.length ? [...table(['state', 'documents'], rows), ...waits] : NONE,
  );
}

async function showList(
  workflow: Workflow<unknown>,
  options: ListOptions & { limit: number },
  json?: boolean,
): Promise<void> {
  // Fetch one more than is shown, to learn whether another page follows.
  const found = await workflow.list({ ...options, limit: options.limit + 1 });
  const page = found.slice(0, options.limit);
  const rows = page.map(({ id, state, status, updatedAt, waiting }) => [
    `${id}`,
    state,
    status,
    formatTime(updatedAt),
    describeFirst(waiting),
  ]);
  const head = ['id', 'state', 'status', 'updated', rows.some((row) => row.at(-1)) ? 'waits for' : ''];
  await printResult(json, page, () => (rows.length ? table(head, rows) : NONE));
  if (found.length > page.length)
    printStderr(`There are more. For the next page, add --after ${describeValue(page.at(-1)!.id)}`);
}

async function showOne(workflow: Workflow<unknown>, id: string, json?: boolean): Promise<void> {
  const found = await workflow.inspect(id);
  const { state, status, waiting, errors, meta, doc } = found;
  const field = (label: string, lines: string[]): string[][] =>
    lines.map((line, at) => [at ? '' : label, line]);
  await printResult(json, found, () =>
    columns([
      ['id', id],
      ['state', state],
      ['status', status],
      ...field('waits for', describeEach(waiting)),
      ...field(
        'last error',
        errors.slice(-1).map((error) => `${error.message} (in ${error.state}, ${formatTime(error.at)})`),
      ),
      ...field('meta', Object.keys(meta).length ? linesOf(meta) : []),
      ...field('document', linesOf(doc)),
    ]),
  );
}
